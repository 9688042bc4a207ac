"""A scenario: everything that describes the network at one point of a sweep."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from hcnsim.kernels.allowed_values import Rule, SettingError
from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio import idle_keys as idle
from hcnsim.kernels.radio.geometry.places import Places

# Part of every result's identity. Raise it whenever the same settings come to give other numbers.
MODEL_VERSION = 1

# The gain tables of one such drop take about 0.6 GB.
MAX_LINKS = 6000
MAX_SLOTS = 10_000_000
MAX_PACKETS_A_SLOT = 100_000  # for one pair, on average. The counts of a drop then stay exact

ROUNDING = 1e-9  # a count of packets or slots that is short of a whole number by this much is that number

Position = tuple[float, float]
Model = Callable[..., Floats]
Geometry = Callable[[np.random.Generator], Places]  # gives checked places


class FullPower(NamedTuple):
    """Of a transmitter, in watts."""

    cellular_pair_w: float
    mmwave_pair_w: float
    user_w: float


@dataclass(frozen=True)
class Layout:
    """A fixed site. Users or pairs that it leaves out are drawn at random around its stations."""

    stations: tuple[Position, ...]
    users: tuple[tuple[Position, ...], ...] = ()  # (band, cell)
    pairs: tuple[tuple[int, Position, Position], ...] = ()  # cell, transmitter, receiver

    @property
    def shares_ends(self) -> bool:
        """Whether any two stations, users or ends of pairs are in one place, and so are one device."""
        users = [user for of_band in self.users for user in of_band]
        places = [*self.stations, *users, *(end for _, *ends in self.pairs for end in ends)]
        return len(set(places)) < len(places)


@dataclass(frozen=True)
class Scenario:
    """Each key has its type, its rule, and the cases in which it has no effect.

    Defaults are in conf/scenario/paper.yaml. The ranges keep every product of gains finite.
    """

    cells: Annotated[int, Rule("Number of cells", 1, MAX_LINKS), idle.CELLS_IN_FILE]
    cellular_bands: Annotated[int, Rule("Cellular bands; each has one user in every cell", 0, 256), idle.USERS_IN_FILE]
    mmwave_bands: Annotated[int, Rule("Mm-wave bands", 0, 256)]
    pairs_min: Annotated[int, Rule("Fewest D2D pairs in a cell", 0, MAX_LINKS), idle.PAIRS_IN_FILE, idle.PAIRS_PLACED]
    pairs_max: Annotated[int, Rule("Most D2D pairs in a cell", 0, MAX_LINKS), idle.PAIRS_IN_FILE]
    area_m: Annotated[
        float,
        Rule("Side of the square that holds the stations, m", 0.01, 1e6),
        idle.STATIONS_IN_FILE,
        idle.ON_A_LATTICE,
        idle.STATIONS_PLACED,
        idle.NO_AREA_NEEDED,
    ]
    cell_radius_m: Annotated[
        float, Rule("Radius of a cell, m", 0.001, 1e6), idle.ALL_IN_FILE, idle.NO_DEVICE_DRAWN, idle.NO_RADIUS_NEEDED
    ]
    placement: Annotated[
        str,
        Rule(
            "Whole cells inside the square, centres anywhere in it, or a lattice",
            choices=("inside", "anywhere", "hexagonal"),
        ),
        idle.STATIONS_IN_FILE,
        idle.STATIONS_PLACED,
    ]
    layout: Annotated[Layout | None, Rule("CSV or GeoJSON file of stations; a CSV file may have users and pairs too")]
    reuse_factor: Annotated[
        int, Rule("Cells share bands only if their indices agree modulo this", 1, MAX_LINKS), idle.ONE_CELL
    ]
    min_distance_m: Annotated[float, Rule("Floor on every distance, m", 0.001, 1e6)]
    station_height_m: Annotated[
        float, Rule("Height of stations, m", 0, 1e4), idle.NO_STATION_PATH, idle.STATION_HEIGHTS_GIVEN
    ]
    device_height_m: Annotated[
        float, Rule("Height of users and pairs, m", 0, 1e4), idle.LEVEL_PATHS, idle.DEVICE_HEIGHTS_GIVEN
    ]
    path_loss: Annotated[Model, Rule("power_law, indoor_office, urban_micro, itu_p1411 or your own function")]
    path_loss_exponent: Annotated[float, Rule("Exponent α of power_law", 0.1, 10), idle.OTHER_PATH_LOSS]
    fading: Annotated[
        str,
        Rule("Fading |h0|² on cellular bands", choices=("none", "per_drop", "per_link", "per_band")),
        idle.NO_CELLULAR,
    ]
    noise_figure_db: Annotated[float, Rule("Added to the noise of every receiver, dB", 0, 100)]
    cellular_bandwidth_hz: Annotated[float, Rule("Width of a cellular band, Hz", 1, 1e12), idle.NO_CELLULAR]
    cellular_power_dbm: Annotated[float, Rule("Transmit power on cellular bands, dBm", -200, 200), idle.NO_CELLULAR]
    cellular_noise_dbm_per_hz: Annotated[
        float, Rule("Noise density on cellular bands, dBm/Hz", -300, 0), idle.NO_CELLULAR
    ]
    cellular_carrier_hz: Annotated[
        float,
        Rule("Cellular carrier, Hz; the loss of power_law does not use it", 1e6, 1e13),
        idle.NO_WAVELENGTH_EVER,
        idle.NO_CELLULAR,
        idle.NO_WAVELENGTH_NEEDED,
    ]
    device_gain_dbi: Annotated[
        float, Rule("Antenna gain of a device on cellular bands, dBi", -100, 100), idle.NO_CELLULAR
    ]
    station_gain_dbi: Annotated[float, Rule("Antenna gain of a station, dBi", -100, 100), idle.NO_CELLULAR]
    mmwave_bandwidth_hz: Annotated[float, Rule("Width of a mm-wave band, Hz", 1, 1e12), idle.NO_MMWAVE, idle.NO_PAIRS]
    mmwave_power_dbm: Annotated[
        float, Rule("Transmit power on mm-wave bands, dBm", -200, 200), idle.NO_MMWAVE, idle.NO_PAIRS
    ]
    mmwave_noise_dbm_per_hz: Annotated[
        float, Rule("Noise density on mm-wave bands, dBm/Hz", -300, 0), idle.NO_MMWAVE, idle.NO_PAIRS
    ]
    mmwave_carrier_hz: Annotated[float, Rule("Mm-wave carrier, Hz", 1e6, 1e13), idle.NO_MMWAVE, idle.NO_PAIRS]
    mui_factor: Annotated[float, Rule("Factor ρ on mm-wave interference", 0, 1e3), idle.NO_MMWAVE, idle.NO_PAIRS]
    antenna: Annotated[
        Model, Rule("Mm-wave pattern: ieee_802_15_3c, isotropic or your own function"), idle.NO_MMWAVE, idle.NO_PAIRS
    ]
    beamwidth_deg: Annotated[
        float, Rule("Half-power beamwidth, degrees", 0.1, 180), idle.NO_MMWAVE, idle.NO_PAIRS, idle.NO_BEAM
    ]
    misalignment_deg: Annotated[
        float, Rule("Clockwise turn of every beam, degrees", -180, 180), idle.NO_MMWAVE, idle.NO_PAIRS, idle.NO_BEAM
    ]
    blockage_per_m: Annotated[float, Rule("Blockage parameter β, 1/m", 0, 100), idle.NO_MMWAVE, idle.NO_PAIRS]
    cell_shape: Annotated[
        str,
        Rule("A square has the side 2 × cell_radius_m", choices=("disc", "square")),
        idle.NO_DEVICE_DRAWN,
        idle.USERS_PLACED,
    ]
    pair_length_min_m: Annotated[
        float | None, Rule("Least length of a pair, m", 0, 1e6), idle.NO_PAIR_DRAWN, idle.NO_PAIRS, idle.PAIRS_PLACED
    ]
    pair_length_max_m: Annotated[
        float | None,
        Rule("Greatest length of a pair, m", 0.001, 1e6),
        idle.NO_PAIR_DRAWN,
        idle.NO_PAIRS,
        idle.PAIRS_PLACED,
    ]
    pair_clearance_m: Annotated[
        float,
        Rule("Least distance from a pair's receiver to any pair's transmitter, m", 0, 1e6),
        idle.NO_PAIR_DRAWN,
        idle.NO_PAIRS,
        idle.PAIRS_PLACED,
    ]
    snr_gap_db: Annotated[float, Rule("Divides the SINR inside the logarithm of every rate, dB", 0, 100)]
    speed_mps: Annotated[float, Rule("Speed of every device, m/s", 0, 1e4), idle.NO_TIME]
    allocation_age_s: Annotated[float, Rule("Time from allocating to scoring, s", 0, 1e5), idle.NOTHING_AGES]
    beam_tracking: Annotated[
        bool,
        Rule("Beams follow a partner that moves"),
        idle.NO_MMWAVE,
        idle.NO_PAIRS,
        idle.NO_BEAM,
        idle.NO_TIME,
        idle.NO_SPEED,
    ]
    gain_error_db: Annotated[
        float, Rule("Standard deviation of the error in each gain that an allocator sees, dB", 0, 50)
    ]
    mmwave_fading: Annotated[
        str, Rule("Fading on mm-wave bands", choices=("none", "per_link", "per_band")), idle.NO_MMWAVE, idle.NO_PAIRS
    ]
    fading_m: Annotated[float, Rule("Nakagami's m, on both kinds of band; 1 is Rayleigh", 0.5, 1e6), idle.NO_FADING]
    fading_known: Annotated[
        str, Rule("What an allocator knows of the fading", choices=("exact", "none", "aged")), idle.NO_FADING
    ]
    shadowing_db: Annotated[float, Rule("Standard deviation of log-normal shadowing on each path, dB", 0, 50)]
    layout_near: Annotated[
        str | None, Rule("[LAT,LON] or [X,Y]: of the layout, keep the `cells` stations nearest to it"), idle.NO_LAYOUT
    ]
    slots: Annotated[int, Rule("Time slots of a drop; the allocator is called in each", 1, MAX_SLOTS)]
    slot_s: Annotated[float, Rule("Length of a slot, s", 1e-9, 1e5), idle.TIMELESS]
    slot_correlation: Annotated[
        float | None,
        Rule("Correlation ρ of fading from slot to slot, in place of that of the movement", 0, 1),
        idle.ONE_SLOT,
        idle.NO_FADING,
    ]
    weights: Annotated[
        str,
        Rule("Of the links' rates, for the allocator", choices=("equal", "proportional_fair", "queue")),
        idle.NOTHING_TO_WEIGH,
    ]
    fair_memory: Annotated[
        float,
        Rule("Share of a link's average rate that proportional_fair keeps in a slot", 0, 1),
        idle.ONE_SLOT,
        idle.NOT_FAIR,
    ]
    cellular_pair_power_dbm: Annotated[
        float | None,
        Rule("A pair's power on cellular bands, dBm; left out, that of the users", -200, 200),
        idle.NO_CELLULAR,
        idle.NO_PAIRS,
    ]
    max_bps_per_hz: Annotated[float | None, Rule("The most that a link carries, bit/s/Hz", 0.001, 1000)]
    wrap_around: Annotated[bool, Rule("Repeat a hexagonal lattice of 7, 19 or 37 cells on all sides")]
    geometry: Annotated[Geometry | None, Rule("Your own function, which places the devices of each drop")]
    fading_process: Annotated[
        str,
        Rule("Fading takes a random step in each slot, or follows the devices' places", choices=("markov", "jakes")),
        idle.NO_FADING,
    ]
    decorrelation_m: Annotated[
        float | None, Rule("Distance over which shadowing_db decorrelates, m", 0.001, 1e6), idle.NO_SHADOWING
    ]
    spatial_consistency: Annotated[
        bool, Rule("Line of sight and shadowing of a 3GPP model follow the devices' places"), idle.NOT_3GPP
    ]
    traffic: Annotated[
        str, Rule("How packets reach each pair", choices=("full_buffer", "poisson", "periodic")), idle.NO_PAIRS
    ]
    packet_bits: Annotated[float, Rule("Size of a packet, bits", 1e-6, 1e15), idle.NO_TRAFFIC]
    packet_interval_s: Annotated[float, Rule("Mean time between a pair's packets, s", 1e-12, 1e9), idle.NO_TRAFFIC]
    deadline_s: Annotated[
        float | None, Rule("Age at which a packet is thrown away, s; left out, never", 1e-9, 1e12), idle.NO_TRAFFIC
    ]
    user_weight: Annotated[
        float,
        Rule("Weight of a cellular user under weights=queue, in packets", 0, 1e12),
        idle.NO_QUEUE_WEIGHTS,
        idle.NO_CELLULAR,
    ]
    link_adaptation: Annotated[
        str,
        Rule(
            "A link earns the rate of its true SINR, or sends at that of its estimated one",
            choices=("ideal", "estimated"),
        ),
    ]
    rate_margin_db: Annotated[
        float, Rule("Taken off the estimated SINR when a link chooses its rate, dB", 0, 100), idle.IDEAL_RATES
    ]

    def __post_init__(self) -> None:
        if self.cellular_bands + self.mmwave_bands == 0:
            raise SettingError("scenario.cellular_bands=0 with scenario.mmwave_bands=0 leaves no band. Raise one.")
        if self.pairs_min > self.pairs_max:
            raise SettingError(
                f"scenario.pairs_min={self.pairs_min} is above scenario.pairs_max={self.pairs_max}. "
                "Lower the first or raise the second."
            )
        is_drawn_inside = self.placement == "inside" and not self.layout and not self.geometry
        if is_drawn_inside and 2 * self.cell_radius_m > self.area_m:
            raise SettingError(
                f"scenario.cell_radius_m={self.cell_radius_m:g} does not fit in "
                f"scenario.area_m={self.area_m:g}. "
                f"Use a radius up to {self.area_m / 2:g}, or scenario.placement=anywhere."
            )
        if self.layout and not self.layout_near and self.most_links > MAX_LINKS:
            raise SettingError(
                f"The file of scenario.layout has {self.cells:,} stations, which with {self.most_pairs:,} pairs and "
                f"scenario.cellular_bands={self.cellular_bands} gives up to {self.most_links:,} links in a drop. "
                f"The limit is {MAX_LINKS:,}. Use fewer pairs or cellular bands, or a part of the file: "
                "scenario.layout_near=[LAT,LON], or [X,Y], keeps only the scenario.cells stations nearest to a place."
            )
        if self.most_links > MAX_LINKS:
            raise SettingError(
                f"scenario.cells={self.cells} with scenario.pairs_max={self.pairs_max} and "
                f"scenario.cellular_bands={self.cellular_bands} gives up to {self.most_links:,} links "
                f"in a drop. The limit is {MAX_LINKS:,}: use fewer cells, pairs or cellular bands."
            )
        if self.slots > 1 and self.allocation_age_s not in (0, self.slot_s):
            raise SettingError(
                f"scenario.allocation_age_s={self.allocation_age_s:g} does not go with scenario.slots={self.slots}. "
                f"Use 0, or scenario.slot_s={self.slot_s:g} to score each answer one slot later."
            )
        self._check_layers()
        if self.fading_process == "jakes":
            self._check_jakes()
        self._check_traffic()
        if self.wrap_around and (self.placement != "hexagonal" or self.cells not in (7, 19, 37) or self.layout):
            raise SettingError(
                "scenario.wrap_around=true needs scenario.placement=hexagonal with scenario.cells=7, 19 or 37, "
                "and no scenario.layout."
            )
        if self.geometry and self.layout and self.layout.pairs:
            raise SettingError("scenario.geometry and the file of scenario.layout both place the pairs. Remove one.")
        if self.draws_pairs:
            self._check_pair_lengths()
            self._check_clearance()

    def _check_layers(self) -> None:
        if (gains := self.gains_in_a_drop(self.most_pairs)) > 2 * MAX_LINKS**2:
            raise SettingError(
                f"With per_band fading each band has a table of its own, and up to {self.most_links:,} links make "
                f"{gains:,} gains in a drop. The limit is {2 * MAX_LINKS**2:,}: use fewer cells, pairs or bands."
            )

    def _check_jakes(self) -> None:
        for key, is_wrong, remedy in (
            ("slot_correlation", self.slot_correlation is not None, "Set scenario.speed_mps instead"),
            ("fading", self.fading == "per_drop", "Use per_link"),
            ("fading_m", self.fading_m != 1, "Use 1"),
        ):
            if is_wrong:
                raise SettingError(
                    f"scenario.{key}={getattr(self, key)} does not go with scenario.fading_process=jakes, which is "
                    f"Rayleigh fading that follows the places. {remedy}, or use scenario.fading_process=markov."
                )

    def _check_traffic(self) -> None:
        if self.weights == "queue" and not self.has_traffic:
            raise SettingError("scenario.weights=queue needs queues. Set scenario.traffic=poisson or periodic.")
        if self.has_traffic and self.deadline_slots < 1:
            raise SettingError(
                f"scenario.deadline_s={self.deadline_s:g} is shorter than scenario.slot_s={self.slot_s:g}, so no "
                "packet could be delivered. Use a deadline of one slot or more."
            )
        if self.has_traffic and self.packets_a_slot > MAX_PACKETS_A_SLOT:
            raise SettingError(
                f"scenario.packet_interval_s={self.packet_interval_s:g} brings a pair {self.packets_a_slot:,.0f} "
                f"packets in a slot. The limit is {MAX_PACKETS_A_SLOT:,}: use fewer and larger packets."
            )

    def _check_pair_lengths(self) -> None:
        least_m, most_m = self.pair_length_min_m or 0.0, self.pair_length_max_m or math.inf
        if least_m > most_m:
            raise SettingError(
                f"scenario.pair_length_min_m={least_m:g} is above scenario.pair_length_max_m={most_m:g}. "
                "Lower the first or raise the second."
            )
        # A square's corners are √2 radii from its centre. Short of that, a receiver still finds them in good time.
        reach_m = self.cell_radius_m * (1.4 if self.cell_shape == "square" else 1.0)
        if least_m > reach_m:
            raise SettingError(
                f"scenario.pair_length_min_m={least_m:g} does not fit in "
                f"scenario.cell_radius_m={self.cell_radius_m:g}: a transmitter at the centre has no room for its "
                f"receiver. Use up to {reach_m:g}, or a larger cell."
            )

    def _check_clearance(self) -> None:
        clearance_m = self.pair_clearance_m
        if clearance_m >= (self.pair_length_max_m or math.inf):
            raise SettingError(
                f"scenario.pair_clearance_m={clearance_m:g} keeps a receiver farther from its own transmitter than "
                f"scenario.pair_length_max_m={self.pair_length_max_m:g} allows. Lower the first or raise the second."
            )
        cell_m2 = (4 if self.cell_shape == "square" else math.pi) * self.cell_radius_m**2
        most_m = math.sqrt(cell_m2 / 2 / (math.pi * self.pairs_max))
        if clearance_m > most_m:
            raise SettingError(
                f"scenario.pair_clearance_m={clearance_m:g} around scenario.pairs_max={self.pairs_max} transmitters "
                f"can bar more than half of a cell. Use less than {most_m:.4g}, fewer pairs or a larger cell."
            )

    @property
    def draws_pairs(self) -> bool:
        """Whether there are pairs that neither a layout nor a user's geometry places."""
        return self.pairs_max > 0 and not self.geometry and not (self.layout and self.layout.pairs)

    @property
    def most_pairs(self) -> int:
        """The most pairs that a drop can have."""
        return len(self.layout.pairs) if self.layout and self.layout.pairs else self.cells * self.pairs_max

    @property
    def most_links(self) -> int:
        return self.most_pairs + self.cells * self.cellular_bands

    @property
    def layers(self) -> tuple[int, int]:
        """How many tables the cellular bands have, and the mm-wave bands."""
        cellular = self.cellular_bands if self.fading == "per_band" else 1
        mmwave = self.mmwave_bands if self.mmwave_fading == "per_band" else 1
        return max(cellular, 1), max(mmwave, 1)

    def gains_in_a_drop(self, n_pairs: int) -> int:
        cellular, mmwave = self.layers
        return cellular * (n_pairs + self.cells * self.cellular_bands) ** 2 + mmwave * n_pairs**2

    @property
    def step_s(self) -> float:
        """The time from one state of the channel to the next."""
        return self.slot_s if self.slots > 1 else self.allocation_age_s

    @property
    def step_m(self) -> float:
        """What `speed_mps` moves each device in that time."""
        return self.speed_mps * self.step_s

    @property
    def last_moment_s(self) -> float:
        """The time at which the last slot is scored."""
        return (self.slots - 1) * self.slot_s + self.allocation_age_s

    @property
    def fades(self) -> bool:
        """Whether any band has fading."""
        return bool(
            (self.cellular_bands and self.fading != "none") or (self.mmwave_bands and self.mmwave_fading != "none")
        )

    @property
    def given_correlation(self) -> float | None:
        """`slot_correlation`, where it counts."""
        return self.slot_correlation if self.slots > 1 else None

    @property
    def fading_changes(self) -> bool:
        """Whether a step of the channel brings other fading, leaving routes aside."""
        return self.fades and (self.step_m > 0 if self.given_correlation is None else self.given_correlation < 1)

    @property
    def path_loss_name(self) -> str | None:
        return _built_in_name(self.path_loss)

    @property
    def antenna_name(self) -> str | None:
        return _built_in_name(self.antenna)

    @property
    def is_weighted(self) -> bool:
        return self.weights == "queue" or (self.weights != "equal" and self.slots > 1)

    @property
    def has_traffic(self) -> bool:
        return self.traffic != "full_buffer"

    @property
    def packets_a_slot(self) -> float:
        """That reach one pair, on average."""
        return self.slot_s / self.packet_interval_s

    @property
    def deadline_slots(self) -> float:
        """Rounded down, and infinite where there is no deadline."""
        return math.inf if self.deadline_s is None else math.floor(self.deadline_s / self.slot_s * (1 + ROUNDING))

    @property
    def rate_margin(self) -> float | None:
        """As a plain ratio. None where every link earns the rate of its true SINR."""
        return float(10 ** (self.rate_margin_db / 10)) if self.link_adaptation == "estimated" else None

    @property
    def fair_offset_bps(self) -> float:
        """Added to a link's average rate, so that its weight stays finite. It must be small on any band."""
        widths_hz = [self.cellular_bandwidth_hz] * self.cellular_bands + [self.mmwave_bandwidth_hz] * self.mmwave_bands
        return min(1.0, min(widths_hz) / 1e4)

    @property
    def snr_gap(self) -> float:
        """As a plain ratio."""
        return float(10 ** (self.snr_gap_db / 10))

    @property
    def carriers_hz(self) -> tuple[float, float]:
        return self.cellular_carrier_hz, self.mmwave_carrier_hz

    @property
    def full_power_w(self) -> FullPower:
        pair_dbm = self.cellular_power_dbm if self.cellular_pair_power_dbm is None else self.cellular_pair_power_dbm
        return FullPower(
            *(10 ** ((dbm - 30) / 10) for dbm in (pair_dbm, self.mmwave_power_dbm, self.cellular_power_dbm))
        )


def calling(function: Model | Geometry) -> contextlib.AbstractContextManager[object]:
    """Surrounds many calls of a function. A user's has surroundings that are dear to set up for each."""
    surroundings: Callable[[], contextlib.AbstractContextManager[object]] = getattr(
        function, "running", contextlib.nullcontext
    )
    return surroundings()


def _built_in_name(model: Model) -> str | None:
    """None for a user's function."""
    function = getattr(model, "func", model)  # of a partial
    return function.__name__ if function.__module__.startswith("hcnsim.kernels.") else None
