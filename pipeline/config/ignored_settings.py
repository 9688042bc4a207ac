"""A setting takes effect or is spoken of. These are the ways in which one could do neither."""

from collections.abc import Collection, Iterator, Sequence

from hcnsim.kernels.radio.idle_keys import idle_keys
from hcnsim.pipeline.config.composing.compose import Composed
from hcnsim.pipeline.config.overrides import key_of, keys_set
from hcnsim.pipeline.config.points import RULES, Point
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.sites.layout import keys_set_by, keys_unused_with
from hcnsim.pipeline.value_checks import checked, shown

_HEEDED = ("hydra.mode", "hydra.sweeper.params", "hydra.searchpath")
_QUIETING = ("hydra.output_subdir", "hydra.job_logging", "hydra.hydra_logging")  # hcnsim leaves neither of these


def refuse_ignored(composed: Composed, points: Sequence[Point], axes: Collection[str]) -> None:
    """Overrides and axes that a layout or the path-loss model overrules."""
    typed, ages = keys_set(composed.overrides), bool(_aged(points)) or any(at.values["slots"] > 1 for at in points)
    if any(point.values["layout_near"] for point in points) and not any(point.values["layout"] for point in points):
        raise InputError("scenario.layout_near picks stations from a file, but there is none. Set scenario.layout.")
    for point in points:
        layout, fixed, idle = point.values["layout"], {}, {}
        if layout:
            fixed = keys_set_by(layout)
            idle = dict.fromkeys([*fixed, *keys_unused_with(layout)], "the file of scenario.layout fixes it")
            if point.values["geometry"]:  # which may read the others
                idle = {key: idle[key] for key in fixed}
            if point.values["layout_near"]:
                del idle["cells"]
            else:
                idle["cells"] += ", unless scenario.layout_near picks a part of the file"
        if "path_loss" not in axes and point.values["path_loss"].identity[0] == "power_law":
            if not ages:
                idle["cellular_carrier_hz"] = "scenario.path_loss=power_law does not use it"
        elif "path_loss" not in axes and not _is_referred_to("scenario.path_loss_exponent", composed):
            idle["path_loss_exponent"] = "only scenario.path_loss=power_law uses it"
        for key, reason in idle.items():
            if key in axes:
                values = composed.config["sweep"]["over"][key]
                raise InputError(f"sweep.over.{key}={shown(values)} cannot be varied: {reason}. Sweep another key.")
            given = composed.config["scenario"][key]
            if f"scenario.{key}" in typed and checked(f"scenario.{key}", given, *RULES[key]) != fixed.get(key):
                raise InputError(f"scenario.{key}={shown(given)} would be ignored: {reason}. Remove it.")


def ignored_settings(composed: Composed, points: Sequence[Point], axes: Collection[str]) -> Iterator[str]:
    """A warning for each other setting of the user's that has no effect at any point."""
    typed = keys_set(composed.overrides)
    idle, *others = (_idle(point) for point in points)
    for key, reason in idle.items():
        whole, given = f"scenario.{key}", composed.config["scenario"][key]
        layout, in_file = points[0].values["layout"], composed.in_files.get(f"scenario.{key}")
        agrees = layout and keys_set_by(layout).get(key) == given
        if agrees or _is_referred_to(whole, composed) or not all(key in other for other in others):
            continue
        if axis := next((axis for axis in axes if axis.partition(".")[0] == key), None):
            yield f"sweep.over.{axis} has no effect: {reason}."
        elif whole in typed or in_file:
            place = "" if whole in typed or not in_file else f" in {in_file.file}"
            yield f"{whole}={shown(given)}{place} has no effect: {reason}."

    if (aged := _aged(points)) and not any(at.values["allocation_age_s"] and _fading_changes(at) for at in aged):
        yield (
            "scenario.fading_known=aged is the same as exact while nothing moves between allocating and scoring. "
            "Set scenario.speed_mps and scenario.allocation_age_s."
        )
    in_slots = [at for at in points if at.values["slots"] > 1 and "fading_m" not in _idle(at)]
    if in_slots and not any(map(_fading_changes, in_slots)):
        yield "The fading is the same in every slot. Set scenario.speed_mps or scenario.slot_correlation to change it."

    for key, (file, value, _) in composed.in_files.items():
        parts = tuple(key.split("."))
        if key.removeprefix("scenario.") in axes and key not in typed:
            yield f"{key}={shown(value)} in {file} has no effect: the sweep varies it."
        elif key not in typed and composed.interpolations.as_written.get(parts, value) != value:
            final = shown(composed.interpolations.as_written[parts])
            yield f"{key}={shown(value)} in {file} has no effect: a file that Hydra reads later sets it to {final}."

    for key in dict.fromkeys([*map(key_of, composed.overrides), *composed.in_files]):
        is_used = _is_referred_to(key.replace(".", ":", 1), composed)
        if key.startswith("hydra.") and not key.startswith(_HEEDED + _QUIETING) and not is_used:
            remedy = f"Results go to output={composed.config['output']}." if key.endswith("dir") else "Remove it."
            yield f"{key} has no effect: hcnsim uses Hydra only to compose the config. {remedy}"


def _aged(points: Sequence[Point]) -> list[Point]:
    return [point for point in points if point.values["fading_known"] == "aged"]


def _fading_changes(point: Point) -> bool:
    is_given = point.values["slots"] > 1 and point.values["slot_correlation"] is not None
    return is_given or point.values["speed_mps"] > 0


def _idle(point: Point) -> dict[str, str]:
    names = {key: None if plugin.code else plugin.name for key, plugin in point.models.items() if key != "geometry"}
    return idle_keys({**point.values, **names})


def _is_referred_to(key: str, composed: Composed) -> bool:
    written = composed.interpolations.as_written
    return any(f"${{{key}}}" in repr(written[other]) for other in composed.interpolations.keys)
