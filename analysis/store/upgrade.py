"""What a shard of an earlier format holds, in today's terms. Works in memory: reading changes no file."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hcnsim.analysis.store.columns import EARLIER_VALUES, LATER_PARAMETERS
from hcnsim.analysis.store.series import Origin, Series


def upgraded_series(series: Series, origin: Origin) -> Series:
    """With the keys and parameters that came later, at the values that it was in effect run with."""
    scenario = EARLIER_VALUES | dict(series.scenario)
    target = origin.config["allocator"][series.allocator].get("_target_", series.allocator)
    later = LATER_PARAMETERS.get(target.removeprefix("hcnsim.kernels.allocators."), {})
    params = json.dumps(later | json.loads(series.allocator_params), sort_keys=True)
    return replace(series, scenario=scenario, allocator_params=params)


def full_power_w(scenario: Mapping[str, Any], n_pairs: Any, n_mmwave_pairs: Any) -> Any:
    """What the pairs send in all when every one is on at full power."""
    cellular_w, mmwave_w = (10 ** ((scenario[f"{mode}_power_dbm"] - 30) / 10) for mode in ("cellular", "mmwave"))
    if scenario.get("cellular_pair_power_dbm") is not None:
        cellular_w = 10 ** ((scenario["cellular_pair_power_dbm"] - 30) / 10)
    return (n_pairs - n_mmwave_pairs) * cellular_w + n_mmwave_pairs * mmwave_w


def full_user_power_w(scenario: Mapping[str, Any]) -> float:
    """The same of the cellular users."""
    return float(scenario["cells"] * scenario["cellular_bands"] * 10 ** ((scenario["cellular_power_dbm"] - 30) / 10))


# How a column follows from those of a shard that lacks it, by table and name. Any other is null there.
_DERIVED: dict[tuple[str, str], Callable[[pa.Table, Mapping[str, Any]], Any]] = {
    ("drops", "n_active_pairs"): lambda rows, _: rows["n_pairs"],
    ("drops", "pair_power_w"): lambda rows, scenario: full_power_w(
        scenario, rows["n_pairs"].to_numpy(), rows["n_mmwave_pairs"].to_numpy()
    ),
    ("drops", "user_power_w"): lambda rows, scenario: np.full(len(rows), full_user_power_w(scenario)),
    ("gain_tables", "user_power_share"): lambda rows, _: [np.ones(len(bands)) for bands in rows["user_bands"]],
    ("links", "power_share"): lambda rows, _: np.ones(len(rows)),
    ("gain_tables", "power_share"): lambda rows, _: [np.ones(count) for count in rows["n_pairs"].to_pylist()],
}


# These follow only where a drop has one slot: of several, earlier formats do not say how each was spent.
_DERIVED_OF_ONE_SLOT: dict[tuple[str, str], Callable[[pa.Table, Mapping[str, Any]], Any]] = {
    ("drops", "cellular_pair_percent"): lambda rows, _: _percent(rows, "n_active_pairs", less="n_mmwave_pairs"),
    ("drops", "off_pair_percent"): lambda rows, _: _percent(rows, "n_pairs", less="n_active_pairs"),
    ("links", "on_slots"): lambda rows, _: pc.not_equal(rows["mode"], "off").to_numpy().astype(np.int64),
    ("links", "mmwave_slots"): lambda rows, _: pc.equal(rows["mode"], "mmwave").to_numpy().astype(np.int64),
}


def _percent(rows: pa.Table, count: str, *, less: str) -> Any:
    """Of the pairs."""
    with np.errstate(invalid="ignore"):
        return 100 * (rows[count].to_numpy() - rows[less].to_numpy()) / rows["n_pairs"].to_numpy()


def upgraded_rows(table: str, rows: pa.Table, scenario: Mapping[str, Any], schema: pa.Schema) -> pa.Table:
    """`rows`, which has all that the shard stores, with the columns of `schema`."""
    rules = _DERIVED | (_DERIVED_OF_ONE_SLOT if scenario.get("slots", 1) == 1 else {})
    for field in schema:  # in order, since a column may follow from one that was itself derived
        if field.name not in rows.column_names:
            derive = rules.get((table, field.name))
            values = derive(rows, scenario) if derive else pa.nulls(len(rows))
            rows = rows.append_column(field.name, pa.array(values, field.type, from_pandas=True))
    return rows.select(schema.names).cast(schema)
