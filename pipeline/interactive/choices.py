"""Checks what a user chooses to see of stored results, in `hcnsim report` and `api.plot` alike."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from hcnsim.analysis.estimates.description import describe
from hcnsim.analysis.estimates.gains import GAIN
from hcnsim.analysis.estimates.link_tallies import QUANTITIES
from hcnsim.analysis.estimates.model_axes import variant_columns
from hcnsim.analysis.figures.look import LOG_AXES, STYLES, Look, is_value
from hcnsim.analysis.labels import plain
from hcnsim.analysis.store.columns import AGAINST, METRICS, SCENARIO
from hcnsim.analysis.store.selection import Selection
from hcnsim.analysis.store.series import OWN_NUMBERS
from hcnsim.pipeline.errors import InputError, suggest

_KINDS = ["d2d", "cellular"]
_ALLOCATORS = ("baseline", "proposed")  # the choices that name one


def chosen(
    selections: Sequence[Selection], look: Look, shown: Mapping[str, str | None]
) -> tuple[list[Selection], Look]:
    """The sweeps that have something of what is chosen, and the look with each curve under its new label.

    `shown` may replace their metric, against, baseline and proposed.
    """
    for name, value, known in (("style", look.style, STYLES), ("log", look.log or "x", LOG_AXES)):
        _check(name, value, known)
    given = {name: value for name, value in shown.items() if value}
    frames = [describe(selection) for selection in selections]
    every = pl.concat(frames, how="diagonal_relaxed")
    names = list(dict.fromkeys([*every["allocator"], *every["curve"]]))
    are_built_in = all(
        value in (*AGAINST, GAIN, *QUANTITIES) for name, value in given.items() if name not in _ALLOCATORS
    )
    user_metrics = [] if are_built_in else [name for selection in selections for name in _user_metrics(selection)]
    axes = [axis for selection in selections for axis in selection.view.axes]
    known_values: dict[str, Sequence[str]] = {
        "metric": [*METRICS, GAIN, *QUANTITIES, *user_metrics],
        "against": [*AGAINST, *axes, *user_metrics],
        **dict.fromkeys(_ALLOCATORS, (*names, *every["label"], *look.labels.values())),
    }
    for name, value in given.items():
        _check(name, value if name in _ALLOCATORS else value.partition(" (")[0], known_values[name])
    for name in look.allocators:
        _check("allocator", name, [*names, *look.labels.values()])
    for name in look.labels:
        _check("allocator", name, names)
    for key, value in look.where.items():
        _check("where", key, [*SCENARIO, "seed", "kind", *axes, *variant_columns(axes).values()])
        stored: list[Any] = _KINDS if key == "kind" else every[key].unique().sort().to_list()
        if not any(is_value(candidate, value) for candidate in stored):
            raise InputError(
                f"No stored row has {key}={plain(value)}. Choose from: {', '.join(map(plain, stored[:30]))}."
            )
    labelled = [describe(look.labelled(selection)) for selection in selections] if look.labels else frames
    renamed = _new_labels(frames, labelled)
    look = replace(look, allocators=[renamed.get(name, name) for name in look.allocators])
    given |= {key: renamed.get(given[key], given[key]) for key in _ALLOCATORS if key in given}
    changes: dict[str, Any] = {"proposed": None, **given} if "baseline" in given else given
    views = [replace(selection, view=replace(selection.view, **changes)) for selection in selections]
    kept = [selection for selection in views if len(look.rows(describe(look.labelled(selection))))]
    if not kept:
        raise InputError("No stored row fits all that is chosen. Choose fewer allocators or values.")
    return kept, look


def _new_labels(frames: Sequence[pl.DataFrame], labelled: Sequence[pl.DataFrame]) -> dict[str, str]:
    """The new label of each curve, by the one that it had before. An allocator's name stays what it is."""
    renamed: dict[str, str] = {}
    for before, after in zip(frames, labelled, strict=True):
        for column in ("label", "curve"):
            pairs = zip(before[column], after[column], strict=True)
            renamed |= {old: new for old, new in pairs if old != new and old not in before["allocator"]}
    return renamed


def _check(name: str, value: object, known: Sequence[str]) -> None:
    if value not in known:
        raise InputError(f"The {name} {value} is not known here. {suggest(value, dict.fromkeys(known))}")


def _user_metrics(selection: Selection) -> list[str]:
    names = [version.name for version in selection.versions.values() if version.kind == "metric"]
    for series in selection.series:
        for block in selection.blocks(OWN_NUMBERS, [series], ["drop", "metric"]):
            names += block[series]["metric"].unique().to_list()
    return names
