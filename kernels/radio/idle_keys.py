"""The reasons for which a scenario key can have no effect. Each key names its own, where `Scenario` defines it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, get_args, get_type_hints

if TYPE_CHECKING:
    from hcnsim.kernels.radio.scenario import Scenario


class Placed(NamedTuple):
    """What a user's geometry has placed beside the pairs. That shows only when it has run."""

    stations: bool
    users: bool
    station_heights: bool
    device_heights: bool  # of all pairs and users
    uses_stations: bool  # whether any link ends at one
    is_level: bool  # whether all ends have scenario.device_height_m


@dataclass(frozen=True, eq=False)
class Idle:
    """A reason, which completes "has no effect: ...", and when it holds."""

    reason: str
    holds: Callable[["Scenario"], object]
    overruled_by: str | None = None  # a key. Setting the idle one beside it is then an error, and not a warning


@dataclass(frozen=True, eq=False)
class Replaced:
    """When the places of a user's geometry leave a key without effect."""

    holds: Callable[["Scenario", Placed], object]


def idle_keys(scenario: "Scenario") -> dict[str, Idle]:
    """Each key without effect, with the first of its reasons that holds."""
    idle: dict[str, Idle] = {}
    for key, mark in _marks():
        if isinstance(mark, Idle) and key not in idle and mark.holds(scenario):
            idle[key] = mark
    return idle


def replaced_keys(scenario: "Scenario", placed: Placed) -> set[str]:
    """The keys that hcnsim itself does not use beside these places."""
    return {key for key, mark in _marks() if isinstance(mark, Replaced) and mark.holds(scenario, placed)}


@functools.cache
def _marks() -> list[tuple[str, object]]:
    from hcnsim.kernels.radio.scenario import Scenario  # which imports this module

    return [
        (key, mark) for key, hint in get_type_hints(Scenario, include_extras=True).items() for mark in get_args(hint)
    ]


# What a layout fixes. A geometry may read the keys that only place devices, so beside one those are not idle.

_FIXED = "the file of scenario.layout fixes it"


def _places_all(s: "Scenario") -> bool:
    """Whether the layout leaves no device to be drawn in a cell."""
    if not s.layout or s.geometry:
        return False
    return bool((s.layout.users or not s.cellular_bands) and (s.layout.pairs or not s.most_pairs))


NO_LAYOUT = Idle("there is no scenario.layout", lambda s: not s.layout)
CELLS_IN_FILE = Idle(
    f"{_FIXED}, unless scenario.layout_near picks a part of the file",
    lambda s: s.layout and not s.layout_near,
    "layout",
)
STATIONS_IN_FILE = Idle(_FIXED, lambda s: s.layout and not s.geometry, "layout")
USERS_IN_FILE = Idle(_FIXED, lambda s: s.layout and s.layout.users, "layout")
PAIRS_IN_FILE = Idle(_FIXED, lambda s: s.layout and s.layout.pairs, "layout")
NO_PAIR_DRAWN = Idle(_FIXED, PAIRS_IN_FILE.holds)
ALL_IN_FILE = Idle(_FIXED, lambda s: s.layout and s.layout.users and s.layout.pairs, "layout")
NO_DEVICE_DRAWN = Idle(_FIXED, _places_all)
ON_A_LATTICE = Idle(
    "scenario.placement=hexagonal does not use it", lambda s: s.placement == "hexagonal" and not s.geometry
)

# What a geometry replaces.

PAIRS_PLACED = Replaced(lambda s, placed: True)
STATIONS_PLACED = Replaced(lambda s, placed: placed.stations or s.layout)
NO_AREA_NEEDED = Replaced(lambda s, placed: s.placement == "hexagonal")
USERS_PLACED = Replaced(lambda s, placed: placed.users or not s.cellular_bands)
NO_RADIUS_NEEDED = Replaced(
    lambda s, placed: USERS_PLACED.holds(s, placed) and (STATIONS_PLACED.holds(s, placed) or s.placement == "anywhere")
)
STATION_HEIGHTS_GIVEN = Replaced(
    lambda s, placed: placed.station_heights or (s.path_loss_name and not placed.uses_stations)
)
DEVICE_HEIGHTS_GIVEN = Replaced(
    lambda s, placed: (
        (placed.device_heights and s.path_loss_name) or (placed.is_level and s.path_loss_name == "power_law")
    )
)

# What is absent.


def _may_use_stations(s: "Scenario") -> bool:
    """Whether a link may have an end at a station."""
    return bool(s.cellular_bands or s.geometry or (s.layout and s.layout.shares_ends))


ONE_CELL = Idle("there is only one cell", lambda s: s.cells == 1)
NO_PAIRS = Idle("there are no pairs", lambda s: not s.most_pairs)
NO_CELLULAR = Idle("there is no cellular band", lambda s: not s.cellular_bands)
NO_MMWAVE = Idle("there is no mm-wave band", lambda s: not s.mmwave_bands)
NO_BEAM = Idle("scenario.antenna=isotropic has no beam", lambda s: s.antenna_name == "isotropic")
# A user's path loss is shown the stations all the same.
NO_STATION_PATH = Idle(NO_CELLULAR.reason, lambda s: not _may_use_stations(s) and s.path_loss_name)
LEVEL_PATHS = Idle(
    "without a cellular band, every path is level",
    lambda s: not _may_use_stations(s) and s.path_loss_name == "power_law",
)
OTHER_PATH_LOSS = Idle(
    "only scenario.path_loss=power_law uses it", lambda s: s.path_loss_name != "power_law", "path_loss"
)

NOT_3GPP = Idle(
    "only scenario.path_loss=urban_micro and indoor_office use it",
    lambda s: s.path_loss_name not in ("urban_micro", "indoor_office"),
)
NO_TRAFFIC = Idle("buffers are always full; see scenario.traffic", lambda s: not s.has_traffic)
NO_QUEUE_WEIGHTS = Idle("only scenario.weights=queue uses it", lambda s: s.weights != "queue")
IDEAL_RATES = Idle("only scenario.link_adaptation=estimated uses it", lambda s: s.link_adaptation != "estimated")
NO_SHADOWING = Idle("scenario.shadowing_db is 0", lambda s: not s.shadowing_db)

# What does not change in time.


def _fades(s: "Scenario") -> bool:
    return bool(_cellular_fades(s) or (s.most_pairs and s.mmwave_bands and s.mmwave_fading != "none"))


def _cellular_fades(s: "Scenario") -> bool:
    return bool(s.cellular_bands) and s.fading != "none"


def _fading_needs_wavelength(s: "Scenario") -> bool:
    takes_steps = s.slots > 1 or s.fading_known == "aged"
    return s.fading_process == "jakes" or (takes_steps and s.step_m > 0 and s.given_correlation is None)


ONE_SLOT = Idle("there is only one slot; see scenario.slots", lambda s: s.slots == 1)
NOTHING_TO_WEIGH = Idle(ONE_SLOT.reason, lambda s: s.slots == 1 and s.weights != "queue")
TIMELESS = Idle(ONE_SLOT.reason, lambda s: s.slots == 1 and not s.has_traffic)
NOT_FAIR = Idle("only scenario.weights=proportional_fair uses it", lambda s: s.weights != "proportional_fair")
NO_FADING = Idle("no band fades; see scenario.fading and scenario.mmwave_fading", lambda s: not _fades(s))
NO_TIME = Idle("nothing moves while scenario.allocation_age_s is 0", lambda s: s.slots == 1 and not s.allocation_age_s)
NO_SPEED = Idle("nothing moves while scenario.speed_mps is 0", lambda s: not s.speed_mps)
NOTHING_AGES = Idle(
    NO_SPEED.reason,
    lambda s: not s.speed_mps and not (_fades(s) and s.given_correlation is not None and s.fading_known == "aged"),
)
NO_WAVELENGTH_NEEDED = Idle(
    "scenario.path_loss=power_law does not use it",
    lambda s: s.path_loss_name == "power_law" and not (_cellular_fades(s) and _fading_needs_wavelength(s)),
)
NO_WAVELENGTH_EVER = Idle(
    NO_WAVELENGTH_NEEDED.reason,
    lambda s: (
        s.path_loss_name == "power_law" and s.slots == 1 and s.fading_known != "aged" and s.fading_process != "jakes"
    ),
    "path_loss",
)
