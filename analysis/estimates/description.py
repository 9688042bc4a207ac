"""What each series of a selection is of: its settings, its labels, and its place on the axes."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from hcnsim.analysis.estimates.model_axes import model_columns, variant_columns
from hcnsim.analysis.labels import allocator_labels, plain
from hcnsim.analysis.store.columns import CONSTANTS, SCENARIO
from hcnsim.analysis.store.selection import Selection

_TYPES = {"string": pl.String, "int64": pl.Int64, "float64": pl.Float64, "bool": pl.Boolean}


def describe(selection: Selection) -> pl.DataFrame:
    """The constant columns, the labels and the swept parameters of each series, numbered in `series`."""
    view, every = selection.view, list(selection.series)
    places = {(name, params) for _, name, params, _ in view.places}
    unplaced = {one.allocator for one in every if (one.allocator, one.allocator_params) not in places}
    # These follow another allocator's parameter, so one point has them at several values.
    placed = [key for key in view.tied if key.startswith("allocator.") and key.split(".")[1] not in unplaced]
    labels = allocator_labels(every, selection.versions, set(view.tied) - set(placed))
    if len({(one.scenario_id, one.seed, labels[one.allocator_id]) for one in every}) < len(every):
        view = replace(view, tied=())  # the folder also holds runs in which those did not move together
        labels = allocator_labels(every, selection.versions)
    curves = allocator_labels(every, selection.versions, [*placed, *view.tied, *view.axes])
    rows = [{"sweep": view.name, **vars(series), **series.scenario} for series in every]
    frame = pl.DataFrame(rows, schema={name: _TYPES[column.type] for name, column in CONSTANTS["drops"].items()})
    axes = list(dict.fromkeys([*view.axes, view.against or ""]))
    return frame.with_columns(
        *(_parameter(axis, frame, view.places) for axis in axes if axis.startswith("allocator.")),
        *model_columns(frame, axes, view.tied, selection.versions),
        label=pl.Series([labels[series.allocator_id] for series in every]),
        curve=pl.Series([curves[series.allocator_id] for series in every]),
        stem=pl.Series([series.stem for series in every]),
        series=pl.int_range(pl.len(), dtype=pl.Int32),
    )


def _parameter(axis: str, frame: pl.DataFrame, places: Sequence[Sequence[Any]]) -> pl.Series:
    """The column of allocator.<name>.<parameter>, which is null for the allocators that do not move with it."""
    _, name, parameter = axis.split(".", 2)
    following = {(of, params): value for along, of, params, value in places if along == axis}
    own = {
        row: json.loads(params).get(parameter) if of == name else following[of, params]
        for row, (of, params) in enumerate(frame[["allocator", "allocator_params"]].rows())
        if of == name or (of, params) in following
    }
    kinds = {type(value) for value in own.values()}
    if not kinds <= {int, float}:
        own = {row: plain(value) for row, value in own.items()}
    dtype: Any = pl.Int64 if kinds <= {int} else pl.Float64 if kinds <= {int, float} else pl.String
    values = pl.Series(axis, [own.get(row) for row in range(len(frame))], dtype=dtype)
    # Where the scenario moves with the parameter, each point has one value of it, which is the others' place too.
    known = pl.col(axis).drop_nulls()
    by_point = frame.with_columns(values).select(
        known.first().over("scenario_id"), n=known.n_unique().over("scenario_id")
    )
    return by_point[axis] if (by_point["n"] == 1).all() and by_point[axis].n_unique() > 1 else values


def varying_keys(identity: pl.DataFrame, selection: Selection) -> tuple[str, ...]:
    """The axes, and whatever else differs between points without following from those."""
    view = selection.view
    variants = variant_columns(view.axes)
    keys = [variants.get(key, key) for key in (*SCENARIO, "seed")]
    differing = [key for key in keys if identity[key].n_unique() > 1]
    tied = {*view.tied, "model_version"}  # which follows from the other keys
    varying = list(dict.fromkeys([*view.axes, *(key for key in differing if key not in tied)]))
    for key in differing:  # a tied key is a variant after all if the folder has it at two values in one place
        free = [other for other in varying if not other.startswith("allocator.") or not identity[other].has_nulls()]
        if key not in varying and identity.n_unique([*free, key]) > (identity.n_unique(free) if free else 1):
            varying.append(key)
    return tuple(varying)
