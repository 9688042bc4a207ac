"""Rows that an earlier release stored wrongly in some scenarios only. There, and only there, they have a new id."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

Values = Mapping[str, Any]

FLOORS_AS_SCORED, NARROW_BAND_WEIGHTS = "floors as scored", "weights for a narrow band"


def _were_floors_miscounted(scenario: Values, params: Values) -> bool:
    """Up to release 0.3.0, `floor_violations` was counted on the gains that the allocator saw, not those that score."""
    has_users = scenario["cellular_bands"] > 0
    has_floors = params.get("min_pair_rate_bps") or (has_users and params.get("min_cellular_sinr_db") is not None)
    moves = scenario["speed_mps"] * scenario["allocation_age_s"] > 0
    misjudges = scenario["gain_error_db"] > 0 or (_fades(scenario) and scenario["fading_known"] == "none")
    return bool(has_floors and (moves or misjudges))


def _were_weights_too_even(scenario: Values, params: Values) -> bool:
    """Release 0.4.0 added 1 bit/s to the average rates of proportional fairness, which is much under 10 kHz."""
    widths_hz = [scenario[f"{kind}_bandwidth_hz"] for kind in ("cellular", "mmwave") if scenario[f"{kind}_bands"]]
    return bool(
        scenario["weights"] == "proportional_fair" and scenario["slots"] > 1 and min(widths_hz, default=1e4) < 1e4
    )


# In the order in which they change an id. Each takes a scenario and an allocator's parameters.
CORRECTIONS: dict[str, Callable[[Values, Values], bool]] = {
    FLOORS_AS_SCORED: _were_floors_miscounted,
    NARROW_BAND_WEIGHTS: _were_weights_too_even,
}


def corrections_at(scenario: Values, params: Values) -> list[str]:
    return [correction for correction, applies in CORRECTIONS.items() if applies(scenario, params)]


def corrected_id(allocator_id: str, correction: str) -> str:
    """The id that an allocator has at the points that a correction touches."""
    return hashlib.sha256(f"{allocator_id} with {correction}".encode()).hexdigest()[:16]


def needs_devices(scenario: Values, layout_shares_ends: bool) -> bool:
    """Whether a point has `model_version` 2, and so another id than up to release 0.4.0.

    Those releases gave each end of a link draws, a heading and a height of its own, even where two ends were one
    device. Under wrap-around, they lost the nearest copy of a device that had left the cells.
    """
    moves = scenario["speed_mps"] > 0 and (scenario["slots"] > 1 or scenario["allocation_age_s"] > 0)
    if scenario["wrap_around"] and (moves or scenario["geometry"]):
        return True
    is_3gpp = scenario["path_loss"].partition("(")[0] in ("indoor_office", "urban_micro")
    is_random = _fades(scenario) or scenario["shadowing_db"] > 0 or is_3gpp
    has_two_heights = scenario["station_height_m"] != scenario["device_height_m"]
    return bool((scenario["geometry"] or layout_shares_ends) and (is_random or moves or has_two_heights))


def _fades(scenario: Values) -> bool:
    on_cellular = scenario["cellular_bands"] > 0 and scenario["fading"] != "none"
    return bool(on_cellular or (scenario["mmwave_bands"] > 0 and scenario["mmwave_fading"] != "none"))
