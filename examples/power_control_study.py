"""The downlink of Nasir and Guo (github.com/sinannasir/Power-Control-asilomar), with users that stand still.

Ten stations serve 20 users on one band. A station's links share its place, so they share its fading and shadowing too.
"""

from typing import Any

import numpy as np

from hcnsim.pipeline import api

SPACING_M, NEAREST_M, USERS = 800.0, 35.0, 20
SIDES = np.exp(1j * np.pi / 3 * np.arange(6))  # the directions of a station's neighbours, as complex numbers

SETTINGS = [
    "sweep.name=power_control_study",
    "scenario.geometry=power_control_study.cells",
    "scenario.path_loss=power_control_study.macro_loss",
    *("scenario.cells=10", "scenario.pairs_max=2", "scenario.shadowing_db=10", "scenario.mmwave_fading=per_link"),
    # One band of 1 Hz without uplink users, so that a rate is in bit/s/Hz. The SINR counts up to 30 dB.
    *("scenario.cellular_bands=0", "scenario.mmwave_bands=1", "scenario.mmwave_bandwidth_hz=1"),
    *("scenario.antenna=isotropic", "scenario.blockage_per_m=0", f"scenario.max_bps_per_hz={np.log2(1001)}"),
    *("scenario.mmwave_power_dbm=38", "scenario.mmwave_noise_dbm_per_hz=-114"),
    *("allocator=[all_on,wmmse,fp]", "allocator.wmmse.start=all_on", "allocator.fp.start=all_on"),
]


def lattice(count: int) -> list[complex]:
    """Stations from the origin outward, breadth first."""
    stations = [0j]
    for station in stations:
        for neighbour in station + SPACING_M * SIDES:
            if len(stations) < count and min(abs(neighbour - other) for other in stations) > 1:
                stations.append(neighbour)
    return stations


def cells(scenario: Any, rng: np.random.Generator) -> api.Places:
    """Each user is uniform in the hexagon of a random station, which sends to it."""
    stations, offsets = np.array(lattice(scenario.cells)), list[complex]()
    while len(offsets) < USERS:
        offset = complex(*rng.uniform(-SPACING_M, SPACING_M, 2))
        if abs(offset) > NEAREST_M and (offset * SIDES).real.max() < SPACING_M / 2:
            offsets.append(offset)
    serving = stations[rng.integers(len(stations), size=USERS)]
    return api.Places(in_metres(serving), in_metres(serving + offsets), stations_m=in_metres(stations))


def in_metres(places: np.ndarray) -> np.ndarray:
    return np.column_stack([places.real, places.imag])


def macro_loss(paths: api.Paths, rng: np.random.Generator) -> np.ndarray:
    """Their fading has a mean power of 4/π and ours of 1, so the loss takes that factor."""
    return np.asarray(128.1 + 37.6 * np.log10(paths.distance_m / 1000) - 10 * np.log10(4 / np.pi))


if __name__ == "__main__":
    rows = api.run([*SETTINGS, "drops=4000"])
    for name, theirs in (("all_on", "0.651 ± 0.010"), ("wmmse", "2.295 ± 0.015"), ("fp", "2.149 ± 0.016")):
        rates = rows.filter(allocator=name)["system_rate_bps"].to_numpy() / USERS
        error = rates.std() / np.sqrt(len(rates))
        print(f"{name}: {rates.mean():.3f} ± {error:.3f} bit/s/Hz a link; their code gives {theirs}")
