"""What a shard of an earlier format holds, in today's terms. Works in memory: reading changes no file."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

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


def upgraded_rows(table: str, rows: pa.Table, scenario: Mapping[str, Any], schema: pa.Schema) -> pa.Table:
    """`rows`, which has all that the shard stores, with the columns of `schema`."""

    def column(field: pa.Field) -> Any:
        if field.name in rows.column_names:
            return rows[field.name]
        derive = _DERIVED.get((table, field.name))
        return pa.array(derive(rows, scenario), field.type) if derive else pa.nulls(len(rows), field.type)

    return pa.Table.from_arrays([column(field) for field in schema], schema=schema)
