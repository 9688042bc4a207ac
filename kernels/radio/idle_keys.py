"""Which scenario keys have no effect, given the others."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

_Reasons = Iterator[tuple[Sequence[str], str]]

_BEAM = ("beamwidth_deg", "misalignment_deg", "beam_tracking")
_PAIR_LIMITS = ("pair_length_min_m", "pair_length_max_m", "pair_clearance_m")
_CELLULAR = (
    "cellular_bandwidth_hz",
    "cellular_power_dbm",
    "cellular_noise_dbm_per_hz",
    "cellular_carrier_hz",
    "device_gain_dbi",
    "station_gain_dbi",
    "fading",
)
_MMWAVE = (
    "mmwave_bandwidth_hz",
    "mmwave_power_dbm",
    "mmwave_noise_dbm_per_hz",
    "mmwave_carrier_hz",
    "mui_factor",
    "blockage_per_m",
    "antenna",
    "mmwave_fading",
    *_BEAM,
)


def idle_keys(values: Mapping[str, Any]) -> dict[str, str]:
    """Each key without effect, with a reason that completes "would be ignored: ...".

    `values` has every scenario key. `path_loss` and `antenna` are a built-in's name, or None for a user's function;
    `layout` is a Layout or None.
    """
    layout, idle = values["layout"], dict[str, str]()
    has_users = values["cellular_bands"] > 0 or bool(layout and layout.users)
    has_pairs = values["pairs_max"] > 0 or bool(layout and layout.pairs)
    for keys, reason in (
        *_placed_otherwise(values, has_users, has_pairs),
        *_absent(values, has_users, has_pairs),
        *_not_modelled(values),
        *_over_time(values, has_users, has_pairs),
    ):
        for key in keys:
            idle.setdefault(key, reason)
    return idle


def _placed_otherwise(values: Mapping[str, Any], has_users: bool, has_pairs: bool) -> _Reasons:
    layout, fixed = values["layout"], "the file of scenario.layout fixes it"
    if not layout:
        yield ["layout_near"], "there is no scenario.layout"
    if values["geometry"]:  # what it leaves idle shows only when it runs
        return
    if not layout:
        if values["placement"] == "hexagonal":
            yield ["area_m"], "scenario.placement=hexagonal does not use it"
        return
    yield ["area_m", "placement"], fixed
    if not values["layout_near"]:
        yield ["cells"], fixed
    if layout.users:
        yield ["cellular_bands"], fixed
    if layout.pairs:
        yield ["pairs_min", "pairs_max", *_PAIR_LIMITS], fixed
    if (layout.users or not has_users) and (layout.pairs or not has_pairs):
        yield ["cell_radius_m", "cell_shape"], fixed


def _absent(values: Mapping[str, Any], has_users: bool, has_pairs: bool) -> _Reasons:
    if not has_users:
        yield [*_CELLULAR, "cellular_pair_power_dbm"], "there is no cellular band"
        if values["path_loss"] is not None:  # a user's model is shown the stations all the same
            yield ["station_height_m"], "there is no cellular band"
        if values["path_loss"] == "power_law":
            yield ["device_height_m"], "without a cellular band, every path is level"
    if values["mmwave_bands"] == 0:
        yield _MMWAVE, "there is no mm-wave band"
    if not has_pairs:
        yield [*_MMWAVE, *_PAIR_LIMITS, "cellular_pair_power_dbm"], "there are no pairs"
    if (len(values["layout"].stations) if values["layout"] else values["cells"]) == 1:
        yield ["reuse_factor"], "there is only one cell"


def _not_modelled(values: Mapping[str, Any]) -> _Reasons:
    if values["path_loss"] != "power_law":
        yield ["path_loss_exponent"], "only scenario.path_loss=power_law uses it"
    if values["antenna"] == "isotropic":
        yield _BEAM, "scenario.antenna=isotropic has no beam"


def _over_time(values: Mapping[str, Any], has_users: bool, has_pairs: bool) -> _Reasons:
    has_slots, moves = values["slots"] > 1, values["speed_mps"] > 0
    if not has_slots:
        yield ["slot_s", "slot_correlation", "weights", "fair_memory"], "there is only one slot; see scenario.slots"
    if values["weights"] == "equal":
        yield ["fair_memory"], "only scenario.weights=proportional_fair uses it"

    cellular_fades = has_users and values["fading"] != "none"
    fades = cellular_fades or (has_pairs and values["mmwave_bands"] > 0 and values["mmwave_fading"] != "none")
    if not fades:
        reason = "no band fades; see scenario.fading and scenario.mmwave_fading"
        yield ["fading_m", "fading_known", "slot_correlation"], reason

    is_given = has_slots and values["slot_correlation"] is not None
    is_aged = values["fading_known"] == "aged"
    if not has_slots and values["allocation_age_s"] == 0:
        yield ["speed_mps", "beam_tracking"], "nothing moves while scenario.allocation_age_s is 0"
    if not moves:
        # An allocator and a metric are told the length of a slot, so that one is never idle among several.
        old_knowledge = [] if fades and is_given and is_aged else ["allocation_age_s"]
        yield [*old_knowledge, "beam_tracking"], "nothing moves while scenario.speed_mps is 0"
    follows_movement = moves and not is_given and (has_slots or (is_aged and values["allocation_age_s"] > 0))
    if values["path_loss"] == "power_law" and not (cellular_fades and follows_movement):
        yield ["cellular_carrier_hz"], "scenario.path_loss=power_law does not use it"
