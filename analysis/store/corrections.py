"""Rows that an earlier release stored wrongly in some scenarios only. There, and only there, they have a new id."""

import hashlib
from collections.abc import Mapping
from typing import Any


def were_floors_miscounted(scenario: Mapping[str, Any], params: Mapping[str, Any]) -> bool:
    """Up to release 0.3.0, `floor_violations` was counted on the gains that the allocator saw, not those that score."""
    has_users = scenario["cellular_bands"] > 0
    has_floors = params.get("min_pair_rate_bps") or (has_users and params.get("min_cellular_sinr_db") is not None)
    fades = (has_users and scenario["fading"] != "none") or (
        scenario["mmwave_bands"] > 0 and scenario["mmwave_fading"] != "none"
    )
    moves = scenario["speed_mps"] * scenario["allocation_age_s"] > 0
    misjudges = scenario["gain_error_db"] > 0 or (fades and scenario["fading_known"] == "none")
    return bool(has_floors and (moves or misjudges))


def recounted_id(allocator_id: str) -> str:
    """The id that a built-in allocator has at those points."""
    return hashlib.sha256(f"{allocator_id} with floors as scored".encode()).hexdigest()[:16]
