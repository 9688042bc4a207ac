"""From scored batches to the rows of the stored tables."""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from hcnsim.analysis.store.series import OWN_NUMBERS, table_of
from hcnsim.analysis.store.shards import row_schema
from hcnsim.kernels.arrays import Ints
from hcnsim.kernels.radio.gain_tables import CELLULAR, MMWAVE
from hcnsim.kernels.simulation.metrics import drop_metrics, traffic_metrics
from hcnsim.kernels.simulation.scored import Scored
from hcnsim.pipeline.config.cases import Allocator, Metric

Columns = dict[str, Any]  # one entry for each row, which in a list column is an array; NaN or None for null
OF_PACKETS = "throughput_bps", "delivered_percent", "mean_delay_s", "backlog_bits", "failed_percent"
_WORDS = {"kind": ["cellular", "d2d"], "mode": ["cellular", "mmwave", "off"]}


def tabulate(
    batches: Iterable[Scored], parts: Sequence[str], allocators: Sequence[Allocator], metrics: Sequence[Metric] = ()
) -> dict[str, list[pa.Table]]:
    """For each part, each allocator's rows in order of drop."""
    makers: dict[str, Callable[[Scored], list[Columns]]] = {
        "drops": _drops,
        "links": _links,
        "gain_tables": _gain_tables,
        OWN_NUMBERS: lambda scored: _reported(scored, allocators),
        **{metric.part: _measured(metric) for metric in metrics},
    }
    made: dict[str, list[list[Columns]]] = {part: [] for part in parts}
    for scored in batches:
        for part in parts:
            made[part].append(makers[part](scored))
    return {part: _to_arrow(table_of(part), made[part]) for part in parts}


def _to_arrow(table: str, batches: Sequence[Sequence[Columns]]) -> list[pa.Table]:
    """One table for each allocator, from its columns in each batch. A column that they share is converted once."""
    by_allocator, schema = list(zip(*batches, strict=True)), row_schema(table)
    tables: list[pa.Table] = []
    for chunks in by_allocator:
        shared = [name for name in schema.names if tables and _are_the_same(name, chunks, by_allocator[0])]
        if "drop" not in shared:
            order = np.argsort(np.concatenate([chunk["drop"] for chunk in chunks]), kind="stable")
        arrays = [tables[0][field.name] if field.name in shared else _array(field, chunks, order) for field in schema]
        tables.append(pa.Table.from_arrays(arrays, schema=schema))
    return tables


def _are_the_same(name: str, chunks: Sequence[Columns], others: Sequence[Columns]) -> bool:
    return all(chunk[name] is other[name] for chunk, other in zip(chunks, others, strict=True))


def _array(field: pa.Field, chunks: Sequence[Columns], order: Ints) -> pa.Array:
    columns = [chunk[field.name] for chunk in chunks]
    if all(column is None for column in columns):
        return pa.nulls(len(order), field.type)
    if any(column is None for column in columns):
        columns = [
            np.full(len(chunk["drop"]), np.nan) if own is None else own
            for own, chunk in zip(columns, chunks, strict=True)
        ]
    if pa.types.is_list(field.type) or isinstance(columns[0], list):
        rows = [row for column in columns for row in column]
        return pa.array([rows[index] for index in order], field.type)
    values = np.concatenate(columns)[order]
    if field.name in _WORDS:
        return pa.array(_WORDS[field.name]).take(values.astype(np.int8))
    if values.dtype.kind != "f" or not (missing := np.isnan(values)).any():
        return pa.array(values, field.type)
    return pa.array(np.where(missing, 0, values), field.type, mask=missing)


def _drops(scored: Scored) -> list[Columns]:
    metrics = drop_metrics(scored.rates, scored.true.constants.full_power_w, scored.usage())
    metrics |= traffic_metrics(scored.traffic) if scored.traffic else {}
    return [
        {
            **dict.fromkeys(OF_PACKETS),
            "drop": scored.true.streams.drops,
            **{name: values[:, policy] for name, values in metrics.items()},
            **({} if answer.floors else {"floor_violations": None}),
            "iterations": answer.iterations,
            "upper_bound_bps": answer.upper_bound_bps,
            "runtime_s": answer.runtime_s,
        }
        for policy, answer in enumerate(scored.answers)
    ]


def _links(scored: Scored) -> list[Columns]:
    topology, rates = scored.true.topology, scored.rates
    link = np.tile(np.arange(topology.cell.shape[1]), len(topology.cell))
    shared = {
        "drop": np.repeat(scored.true.streams.drops, topology.cell.shape[1]),
        "link": link,
        "kind": link < topology.n_pairs,
        "cell": topology.cell.ravel(),
        "tx_x_m": topology.tx_m[:, 0].ravel(),
        "tx_y_m": topology.tx_m[:, 1].ravel(),
        "rx_x_m": topology.rx_m[:, 0].ravel(),
        "rx_y_m": topology.rx_m[:, 1].ravel(),
    }
    usage = scored.usage()
    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10(rates.sinr)
    by_allocator: dict[str, Any] = {
        "mode": rates.is_mmwave,
        "band": rates.band,
        "sinr_db": sinr_db,
        "rate_bps": rates.rate_bps,
        "on_slots": usage.on.astype(np.int64),
        "mmwave_slots": usage.on_mmwave.astype(np.int64),
    }
    if rates.power_share is None:
        shared["power_share"] = np.ones(len(link))
    else:
        is_off = rates.power_share == 0
        by_allocator["mode"] = np.where(is_off, _WORDS["mode"].index("off"), rates.is_mmwave)
        by_allocator |= {name: np.where(is_off, np.nan, by_allocator[name]) for name in ("band", "sinr_db")}
        by_allocator["power_share"] = rates.power_share
    return [
        shared | {name: values[:, index].ravel() for name, values in by_allocator.items()}
        for index in range(len(scored.answers))
    ]


def _gain_tables(scored: Scored) -> list[Columns]:
    tables, drops = scored.seen.tables, scored.true.streams.drops
    shared = {
        "drop": drops,
        "n_pairs": np.full(len(drops), tables.n_pairs),
        "n_links": np.full(len(drops), tables.signal.shape[-1]),
        "n_cellular_bands": np.full(len(drops), tables.n_cellular_bands),
        "n_mmwave_bands": np.full(len(drops), tables.n_bands - tables.n_cellular_bands),
        "cellular_gain": None if tables.fade_apart(CELLULAR) else [gain.ravel() for gain in tables.gain(CELLULAR)],
        "mmwave_gain": None if tables.fade_apart(MMWAVE) else [gain.ravel() for gain in tables.gain(MMWAVE)],
        "band_gain": [gain.ravel() for gain in tables.band_gain()] if tables.signal.shape[1] > 2 else None,
        "cellular_width_hz": tables.on_kind(CELLULAR).width_hz[:, 0]
        if tables.signal.shape[-1]
        else np.full(len(drops), np.nan),
        "mmwave_width_hz": tables.on_kind(MMWAVE).width_hz[:, : tables.n_pairs],
        "user_bands": [tables.user_bands] * len(drops),
    }
    shares = scored.rates.shares
    return [
        shared
        | {
            "bands": answer.bands,
            "power_share": shares[:, index, : tables.n_pairs],
            "user_power_share": shares[:, index, tables.n_pairs :],
            "system_rate_bps": scored.rates.system_rate_bps[:, index],
        }
        for index, answer in enumerate(scored.answers)
    ]


def _measured(metric: Metric) -> Callable[[Scored], list[Columns]]:
    params = json.dumps(metric.plugin.canonical, sort_keys=True)

    def columns(scored: Scored) -> list[Columns]:
        drops = scored.true.streams.drops
        shared = _named(drops, [metric.name] * len(drops), metric.id, params)
        assert scored.measured is not None
        return [shared | {"value": values} for values in scored.measured[metric.id].T]

    return columns


def _reported(scored: Scored, allocators: Sequence[Allocator]) -> list[Columns]:
    columns = []
    for allocator, answer in zip(allocators, scored.answers, strict=True):
        drops = np.repeat(
            scored.true.streams.drops[: len(answer.reported)],
            np.array([len(numbers) for numbers in answer.reported], int),
        )
        items = [item for numbers in answer.reported for item in sorted(numbers.items())]
        named = _named(drops, [name for name, _ in items], allocator.id, "{}")
        columns.append(named | {"value": np.array([value for _, value in items], float)})
    return columns


def _named(drops: Ints, names: list[str], identifier: str, params: str) -> Columns:
    return {
        "drop": drops,
        "metric": names,
        "metric_id": [identifier] * len(names),
        "metric_params": [params] * len(names),
    }
