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
    fades = (has_users and scenario["fading"] != "none") or (
        scenario["mmwave_bands"] > 0 and scenario["mmwave_fading"] != "none"
    )
    moves = scenario["speed_mps"] * scenario["allocation_age_s"] > 0
    misjudges = scenario["gain_error_db"] > 0 or (fades and scenario["fading_known"] == "none")
    return bool(has_floors and (moves or misjudges))


def _were_weights_too_even(scenario: Values, params: Values) -> bool:
    """Release 0.4.0 added 1 bit/s to the average rates of proportional fairness, which is much under 10 kHz."""
    widths_hz = [scenario[f"{kind}_bandwidth_hz"] for kind in ("cellular", "mmwave") if scenario[f"{kind}_bands"]]
    return bool(scenario["weights"] == "proportional_fair" and scenario["slots"] > 1 and min(widths_hz) < 1e4)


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
