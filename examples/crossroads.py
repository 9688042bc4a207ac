"""Vehicles follow routes through a crossing, and each sends to the one ahead. The channel follows their places.

hcnsim run --config-dir conf sweep=crossroads
hcnsim inspect --config-dir conf sweep=crossroads scenario.slot_s=0.05 drop=0
"""

from typing import Any

import numpy as np

from hcnsim.pipeline import api

LANE_M = 3.0  # from the middle of the road


def route(along_m: np.ndarray, heading: complex, turn: complex) -> np.ndarray:
    """The places, (time, xy), of a vehicle that is so far past its corner. `turn` is 1j for left, 1 or -1j."""
    lane, new_lane = -1j * LANE_M * heading, -1j * LANE_M * heading * turn
    corner = lane if turn == 1 else lane + new_lane
    places = corner + along_m * np.where(along_m < 0, heading, heading * turn)
    return np.column_stack([places.real, places.imag])


def crossing(scenario: Any, rng: np.random.Generator, speed_mps: float = 12.0, gap_m: float = 15.0) -> api.Places:
    """Platoons of three come from all four sides. The vehicle in the middle is one device with two links."""
    times_s = np.arange(0, scenario.slots * scenario.slot_s + 0.25, 0.25)
    tx_m, rx_m = [], []
    for heading in (1, 1j, -1, -1j):
        turn, along_m = rng.choice([1j, 1, -1j]), speed_mps * times_s - rng.uniform(10, 50)
        first, second, third = (route(along_m - place * gap_m, heading, turn) for place in range(3))
        tx_m += [second, third]
        rx_m += [first, second]
    return api.Places(np.stack(tx_m, axis=1), np.stack(rx_m, axis=1), stations_m=[[25, 25]], times_s=times_s)
