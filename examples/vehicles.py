"""Vehicles that share the uplink, after Liang, Ye and Li (github.com/le-liang/MARLspectrumSharingV2X).

Each of four vehicles is the cellular user of one band. It also sends its nearest neighbour 2,120 bytes in 100 ms.
"""

from typing import Any

import numpy as np

from hcnsim.pipeline import api

LANES_M = np.array(
    [
        [0.875, 2.625, 125.875, 127.625, 250.875, 252.625],  # the x of those that go up
        [122.375, 124.125, 247.375, 249.125, 372.375, 374.125],  # and down
        [0.875, 2.625, 217.375, 219.125, 433.875, 435.625],  # the y of those that go left
        [213.875, 215.625, 430.375, 432.125, 646.875, 648.625],  # and right
    ]
)
POWER_SHARES = tuple(10 ** ((dbm - 23) / 10) for dbm in (23, 15, 5, -100))
SETTINGS = [
    *("sweep.name=vehicles", "allocator=[]", "scenario.geometry=vehicles.streets", "scenario.path_loss=vehicles.loss"),
    *("scenario.cells=1", "scenario.pairs_max=4", "scenario.cellular_bands=4", "scenario.mmwave_bands=0"),
    *("scenario.cellular_bandwidth_hz=1e6", "scenario.cellular_carrier_hz=2e9", "scenario.station_height_m=25"),
    # The station has 8 dBi, and a noise figure that is 4 dB under that of the vehicles.
    *("scenario.device_gain_dbi=3", "scenario.noise_figure_db=9", "scenario.station_gain_dbi=12"),
    *("scenario.slots=100", "scenario.fading=per_band", "scenario.slot_correlation=0"),
    *("scenario.traffic=periodic", "scenario.packet_bits=16960", "scenario.packet_interval_s=0.1"),
    "scenario.deadline_s=0.1",
]


def streets(scenario: Any, rng: np.random.Generator) -> api.Places:
    """One vehicle on each of the four lanes of one index."""
    up, down, left, right = LANES_M[:, rng.integers(6)]
    along = rng.integers([649, 649, 375, 375])
    vehicles_m = np.array([[up, along[0]], [down, along[1]], [along[2], left], [along[3], right]])
    nearest = np.square(vehicles_m[:, None] - vehicles_m).sum(axis=-1).argsort(axis=1)[:, 1]
    return api.Places(vehicles_m, vehicles_m[nearest], stations_m=[[375, 649.5]], users_m=vehicles_m[:, None])


def in_sight_db(distance_m: np.ndarray, carrier: float) -> np.ndarray:
    """WINNER's street model. `carrier` is lg(f / 5 GHz)."""
    decades = np.log10(np.maximum(distance_m, 3))
    near_db, far_db = 22.7 * decades + 41 + 20 * carrier, 40 * decades + 9.45 - 34.6 * np.log10(1.5) + 2.7 * carrier
    return np.asarray(np.where(distance_m < 20 / 3, near_db, far_db))


def loss(paths: api.Paths, rng: np.random.Generator) -> np.ndarray:
    carrier, legs_m = np.log10(paths.carrier_hz / 5e9), np.abs(paths.offset_m)
    other_leg_m = np.maximum(legs_m[..., ::-1], 1)
    exponent = np.maximum(2.8 - 0.0024 * other_leg_m, 1.84)
    corner_db = (
        in_sight_db(legs_m, carrier) + 20 - 12.5 * exponent + 10 * exponent * np.log10(other_leg_m) + 3 * carrier
    )
    between_db = np.where(
        legs_m.min(axis=-1) < 7, in_sight_db(paths.ground_distance_m, carrier), corner_db.min(axis=-1)
    )
    between_db[paths.ground_distance_m == 0] = 50  # from a vehicle's transmitter to its own receiver

    is_station = paths.rx_height_m > paths.tx_height_m
    to_station_db = 128.1 + 37.6 * np.log10(paths.distance_m / 1000)
    shadowing_db = np.where(is_station, 8, 3) * paths.normal()
    return np.asarray(np.where(is_station, to_station_db, between_db) + shadowing_db)


@api.batched
def at_random(networks: api.Networks, rng: list[np.random.Generator]) -> api.Allocation:
    bands, levels = np.stack([own.integers(4, size=(2, 4)) for own in rng], axis=1)
    return api.Allocation(bands, np.take(POWER_SHARES, levels))


@api.batched
def best_band(networks: api.Networks, rng: list[np.random.Generator]) -> np.ndarray:
    """Full power, on the band with the highest signal over the noise and that band's user."""
    band, pair = np.ogrid[:4, :4]
    gain = networks.band_gain
    return np.asarray((gain[:, band, pair, pair] / (1 + gain[:, band, 4 + band, pair])).argmax(axis=1))


BASELINES = {"at_random": at_random, "best_band": best_band}


def compare(allocators: dict[str, Any], drops: int = 2000) -> None:
    """Prints the users' rate and the share of packets delivered, with standard errors."""
    rows = api.run([*SETTINGS, f"drops={drops}"], allocators=allocators)
    for name in allocators:
        values = rows.filter(allocator=name)[["cellular_rate_bps", "delivered_percent"]].to_numpy() / [1e6, 1]
        (rate, delivered), errors = values.mean(axis=0), values.std(axis=0) / np.sqrt(drops)
        print(f"{name}: {rate:.2f} ± {errors[0]:.2f} Mbit/s, {delivered:.1f} ± {errors[1]:.1f}% delivered")


if __name__ == "__main__":
    compare(BASELINES)
