import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from support import scenario

from hcnsim.kernels.allocators import hcn
from hcnsim.kernels.allowed_values import SettingError
from hcnsim.kernels.radio.channel import antenna, path_loss
from hcnsim.kernels.radio.idle_keys import idle_keys
from hcnsim.kernels.radio.scenario import Layout
from hcnsim.kernels.simulation.plans import plan_batches
from hcnsim.kernels.simulation.simulation import Simulation
from hcnsim.pipeline.sites.layout import keys_set_by

STATIONS, USERS = ((0, 0), (30, 5)), (((3, 9), (25, 1)),)
PAIRS = ((0, (1, 1), (7, 9)), (1, (24, 2), (35, -3)))
BASE = {"cells": 2, "pairs_min": 3, "pairs_max": 4, "speed_mps": 2.0, "allocation_age_s": 3.0}
NEVER_IDLE = "geometry", "wrap_around", "max_bps_per_hz", "link_adaptation"
OTHER_VALUES = {
    "cells": 3,
    "cellular_bands": 2,
    "pairs_min": 0,
    "pairs_max": 40,
    "reuse_factor": 2,
    "min_distance_m": 15.0,
    "placement": "anywhere",
    "cell_shape": "square",
    "fading": "per_link",
    "mmwave_fading": "per_link",
    "fading_known": "none",
    "antenna": lambda angle_deg, beamwidth_deg: -angle_deg / 9,
    "beam_tracking": False,
    "pair_length_min_m": 4.0,
    "pair_length_max_m": 9.0,
    "pair_clearance_m": 3.0,
    "slot_correlation": 0.3,
    "weights": "proportional_fair",
    "fair_memory": 0.5,
    "cellular_pair_power_dbm": 3.0,
    "fading_process": "jakes",
    "decorrelation_m": 4.0,
    "spatial_consistency": True,
    "traffic": "periodic",
    "deadline_s": 0.001,
    "link_adaptation": "estimated",
}


def own_loss(paths, rng):
    return 30 * np.log10(paths.distance_m * paths.carrier_hz / 1e8) + paths.rx_height_m.mean()


def scenario_with(values):
    models = {"path_loss": path_loss.BUILT_IN.get(values["path_loss"], own_loss)}
    models["antenna"] = antenna.BUILT_IN.get(values["antenna"], values["antenna"])
    fixed = keys_set_by(values["layout"]) if values["layout"] else {}
    return dataclasses.replace(scenario(), **values | models | fixed)


def outcome(values):
    """Places, gains and weights, as seen and as scored."""
    parts, simulation = [], Simulation(plan_batches(scenario_with(values), 0, range(4)))
    while not simulation.is_over:
        for view in [*simulation.batches(), *simulation.batches(true=True)]:
            t = view.weighted_tables()
            parts += [view.topology.tx_m, view.topology.rx_m, t.cellular, t.mmwave, t.signal]
            parts.append(t.width_hz[t.signal > 0])
            parts += [one for one in (view.past.queue_bits, view.past.time_left_s) if one is not None]
        slots = simulation.step([hcn.for_batch(batch.tables, batch.streams) for batch in simulation.batches()])
        parts += [slot.rates.rate_bps for slot in slots if values["link_adaptation"] == "estimated"]
    return b"".join(part.tobytes() for part in parts)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"path_loss": "urban_micro"},
        {"path_loss": "itu_p1411", "cellular_bands": 0},
        {"path_loss": None, "cellular_bands": 0},
        {"path_loss": None, "mmwave_bands": 0},
        {"pairs_min": 0, "pairs_max": 0},
        {"cells": 1},
        {"shadowing_db": 3.0},
        {"fading": "per_band", "fading_process": "jakes", "allocation_age_s": 0.0},
        {"layout": Layout(STATIONS, (), ((0, STATIONS[0], (7, 9)), PAIRS[1])), "cellular_bands": 0},
        {"fading": "per_drop", "fading_known": "aged"},
        {"fading": "per_drop", "fading_known": "aged", "speed_mps": 0.0},
        {"fading": "per_drop", "fading_known": "aged", "cellular_bands": 0},
        {"antenna": "isotropic"},
        {"slots": 2, "slot_s": 3.0},
        {"slots": 2, "slot_s": 0.001, "allocation_age_s": 0.001, "fading": "per_drop", "fading_known": "aged"},
        {"slots": 2, "slot_s": 3.0, "fading": "per_drop", "fading_known": "aged", "slot_correlation": 0.9},
        {"slots": 2, "slot_s": 3.0, "speed_mps": 0.0},
        {"speed_mps": 0.0},
        {"traffic": "poisson", "packet_interval_s": 0.001},
        {"traffic": "poisson", "packet_interval_s": 0.001, "weights": "queue"},
        {"link_adaptation": "estimated"},
        {"allocation_age_s": 0.0},
        {"placement": "hexagonal"},
        {"layout": Layout(STATIONS)},
        {"layout": Layout(STATIONS, USERS), "cellular_bands": 0},
        {"layout": Layout(STATIONS, (), PAIRS), "pairs_min": 0, "pairs_max": 0},
        {"layout": Layout(STATIONS, (), PAIRS), "cellular_bands": 0},
        {"layout": Layout(STATIONS, USERS, PAIRS)},
    ],
    ids=lambda changes: ",".join(changes),
)
def test_the_keys_named_idle_are_just_those_that_change_nothing(changes):
    values = vars(scenario()) | BASE | {"path_loss": "power_law", "antenna": "ieee_802_15_3c"} | changes
    before, unchanged, refused = outcome(values), set(), set()
    for key in values.keys() - {"layout", "layout_near", "path_loss", "mmwave_bands", "slots", *NEVER_IDLE}:
        if key == "pairs_min" and not values["pairs_max"] and not values["layout"]:
            continue  # it has no other value
        other = OTHER_VALUES[key] if key in OTHER_VALUES else values[key] + 0.7
        if values["slots"] > 1 and key in ("slot_s", "allocation_age_s"):
            if key == "slot_s":
                continue  # a user's function is told it
            other = 0.0
        other = "markov" if other == values[key] == "jakes" else other
        try:
            if outcome(values | {key: other}) == before:
                unchanged.add(key)
        except SettingError:  # to be refused is to be spoken of
            refused.add(key)
    if values["slots"] > 1:  # which gives weights something to remember
        assert outcome(values | {"weights": "proportional_fair", "fair_memory": 0.5}) != outcome(
            values | {"weights": "proportional_fair"}
        )
    assert unchanged == idle_keys(scenario_with(values)).keys() - {"layout_near"} - refused


def test_asking_does_not_load_numba():
    program = "import sys, hcnsim.kernels.radio.scenario; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
