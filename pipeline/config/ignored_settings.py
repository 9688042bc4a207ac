"""A setting takes effect or is spoken of. These are the ways in which one could do neither."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from hcnsim.kernels.radio.idle_keys import NO_FADING, idle_keys
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.pipeline.config.composing.compose import Composed
from hcnsim.pipeline.config.overrides import key_of, keys_set
from hcnsim.pipeline.config.points import RULES, Point
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.sites.layout import keys_set_by
from hcnsim.pipeline.value_checks import checked, shown

_HEEDED = ("hydra.mode", "hydra.sweeper.params", "hydra.searchpath")
_QUIETING = ("hydra.output_subdir", "hydra.job_logging", "hydra.hydra_logging")  # hcnsim leaves neither of these


def ignored_settings(composed: Composed, points: Sequence[Point], axes: Collection[str]) -> tuple[list[str], list[str]]:
    """A warning for each setting of the user's that has no effect. One that another key overrules is refused.

    The second list holds only if the geometry gives no routes, which shows when it runs.
    """
    scenarios = [point.outline for point in points]
    if any(s.layout_near for s in scenarios) and not any(s.layout for s in scenarios):
        raise InputError("scenario.layout_near picks stations from a file, but there is none. Set scenario.layout.")
    if_still = if_moving = [*_idle_settings(composed, scenarios, axes), *_still_fading(scenarios)]
    if any(s.geometry for s in scenarios):
        moving = [replace(s, speed_mps=1.0) if s.geometry else s for s in scenarios]
        if_moving = [*_idle_settings(composed, moving, axes), *_still_fading(moving)]
    in_any_case = [text for text in if_still if text in if_moving]
    return [*in_any_case, *_overwritten_settings(composed, axes)], [text for text in if_still if text not in if_moving]


def _idle_settings(composed: Composed, scenarios: Sequence[Scenario], axes: Collection[str]) -> Iterator[str]:
    typed, idle_at_points = keys_set(composed.overrides), [idle_keys(scenario) for scenario in scenarios]
    for key in RULES:
        whole, given = f"scenario.{key}", composed.config["scenario"][key]
        axis, in_file = (
            next((axis for axis in axes if axis.partition(".")[0] == key), None),
            composed.in_files.get(whole),
        )
        if not (axis or whole in typed or in_file):
            continue
        causes = [idle[key] for idle in idle_at_points if key in idle]
        if causes and not axis and _agrees_with_layouts(key, given, scenarios):
            continue
        is_idle_throughout = len(causes) == len(scenarios) and not _is_referred_to(whole, composed)
        # A layout overrules a key at any point, but a path-loss model only if it is that of the whole sweep.
        overruling = [cause for cause in causes if cause.overruled_by == "layout"]
        if is_idle_throughout and "path_loss" not in axes and all(cause.overruled_by for cause in causes):
            overruling = causes
        if overruling and axis:
            values = shown(composed.config["sweep"]["over"][key])
            raise InputError(f"sweep.over.{key}={values} cannot be varied: {overruling[0].reason}. Sweep another key.")
        if overruling and whole in typed:
            raise InputError(f"{whole}={shown(given)} would be ignored: {overruling[0].reason}. Remove it.")
        if is_idle_throughout:
            place = f" in {in_file.file}" if in_file and whole not in typed else ""
            setting = f"sweep.over.{axis}" if axis else f"{whole}={shown(given)}{place}"
            yield f"{setting} has no effect: {causes[0].reason}."


def _agrees_with_layouts(key: str, given: Any, scenarios: Sequence[Scenario]) -> bool:
    fixed = {keys_set_by(scenario.layout).get(key) for scenario in scenarios if scenario.layout} - {None}
    return len(fixed) == 1 and checked(f"scenario.{key}", given, *RULES[key]) in fixed


def _still_fading(scenarios: Sequence[Scenario]) -> Iterator[str]:
    """Fading that stays as it is, where other settings expect it to change."""
    fading = [s for s in scenarios if not NO_FADING.holds(s)]
    aged, in_slots = [s for s in fading if s.fading_known == "aged"], [s for s in fading if s.slots > 1]
    if aged and not any(s.allocation_age_s and s.fading_changes for s in aged):
        yield (
            "scenario.fading_known=aged is the same as exact while nothing moves between allocating and scoring. "
            "Set scenario.speed_mps and scenario.allocation_age_s."
        )
    if in_slots and not any(s.fading_changes or s.given_correlation is not None for s in in_slots):
        yield "The fading is the same in every slot. Set scenario.speed_mps or scenario.slot_correlation to change it."


def _overwritten_settings(composed: Composed, axes: Collection[str]) -> Iterator[str]:
    """Values in a user's files that something else replaces, and keys that only Hydra's own runner would heed."""
    typed = keys_set(composed.overrides)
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


def _is_referred_to(key: str, composed: Composed) -> bool:
    written = composed.interpolations.as_written
    return any(f"${{{key}}}" in repr(written[other]) for other in composed.interpolations.keys)
