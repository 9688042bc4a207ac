"""The axes of a sweep, and the combinations of their values: a grid, or lists that move together."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from hcnsim.pipeline.config.composing.interpolation import Key
from hcnsim.pipeline.config.points import MODELS, RULES
from hcnsim.pipeline.config.settings import MAX_POINTS
from hcnsim.pipeline.errors import InputError, suggest
from hcnsim.pipeline.value_checks import section, shown


def axis_name(key: Key) -> str:
    """As under sweep.over: a scenario key, <model>.<parameter>, or allocator.<name>.<parameter>."""
    return ".".join(key).removeprefix("scenario.")


def sweep_axes(over: Any, allocators: Collection[str]) -> dict[Key, list[Any]]:
    axes: dict[Key, list[Any]] = {}
    for name, values in _flattened(section("sweep.over", over or {}), ""):
        problem, parts = f"sweep.over.{name}={shown(values)}", tuple(name.split("."))
        if parts[0] == "metrics":
            raise InputError(f"{problem}: a metric's parameter cannot be an axis. Give one metric for each value.")
        if parts[0] in MODELS and len(parts) > 1 and (len(parts) > 2 or parts[1].startswith("_")):
            raise InputError(f"{problem} names no parameter. Write it like sweep.over.path_loss.exponent=[2,3].")
        if parts[0] not in ("allocator", *MODELS) and name not in RULES:
            raise InputError(f"{problem} sets an unknown key. {suggest(parts[-1], RULES, 'sweep.over.')}")
        if parts[0] == "allocator" and (len(parts) != 3 or parts[2].startswith("_")):
            raise InputError(f"{problem} names no parameter. Write it like sweep.over.allocator.search.effort=[1,10].")
        if parts[0] == "allocator" and parts[1] not in allocators:
            raise InputError(
                f"{problem} is for an allocator that is not chosen. Add it, as in allocator=[hcn_heu,{parts[1]}]."
            )
        if not isinstance(values, list) or not values:
            raise InputError(f"{problem} lists no values. Write a list, such as [1,2,3].")
        axes[parts if parts[0] == "allocator" else ("scenario", *parts)] = values
    return axes


def _flattened(over: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, values in over.items():
        if isinstance(values, dict) and values and (f"{prefix}{name}" not in RULES or name in MODELS):
            yield from _flattened(values, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", values


def combinations(axes: Mapping[Key, list[Any]], *, zipped: bool) -> list[dict[Key, Any]]:
    sizes = [f"{len(values):,} {axis_name(key)}" for key, values in axes.items()]
    if zipped and len({len(values) for values in axes.values()}) > 1:
        raise InputError(f"sweep.zip=true needs lists of one length, but sweep.over has {' and '.join(sizes)}.")
    lengths = [len(values) for values in axes.values()]
    if (count := math.prod(lengths[:1] if zipped else lengths)) > MAX_POINTS:
        raise InputError(
            f"sweep.over makes {count:,} points ({' × '.join(sizes)}). The limit is {MAX_POINTS:,}: split the sweep."
        )
    rows = zip(*axes.values(), strict=True) if zipped and axes else itertools.product(*axes.values())
    return [dict(zip(axes, row, strict=True)) for row in rows]
