"""The stored result sets in tests/data. To add one for a new format or model version: python tests/reference.py

Each is written once and never again: every later version must open them all.
"""

import contextlib
import os
from pathlib import Path

from hcnsim.analysis.store.shards import FORMAT_VERSION
from hcnsim.kernels.radio.scenario import MODEL_VERSION
from hcnsim.pipeline import api

DATA = Path(__file__).with_name("data")
CURRENT = f"format{FORMAT_VERSION}-model{MODEL_VERSION}"

_SMALL = ["scenario.cells=2", "scenario.pairs_min=4", "scenario.pairs_max=6", "scenario.mmwave_bands=2"]
SWEEPS = {
    "default": ["allocator=[hcn_heu,mmw,hcn,mmw_1,search,greedy,coalition]"],
    "exact": [*_SMALL, "allocator=[optimal,certified]"],
    "fair": [
        *_SMALL,
        "allocator=search",
        "allocator.search.objective=proportional_fair",
        "allocator.search.min_pair_rate_bps=6e9",
    ],
    "channels": [
        *_SMALL,
        "scenario=urban_micro",
        "scenario.fading=per_link",
        "scenario.misalignment_deg=4",
        "+sweep.over.path_loss=[urban_micro,indoor_office]",
        "allocator=hcn",
        "allocator.hcn.draw=mode_first",
    ],
    "tables": [*_SMALL, "allocator=hcn_heu", "links=true", "gain_tables=true"],
    "powers": [
        *_SMALL,
        "allocator=[wmmse,power_control,joint]",
        "+sweep.over.allocator.joint.power=[continuous,on_off]",
        "links=true",
        "gain_tables=true",
    ],
    "scheduling": ["scenario=link_scheduling", "allocator=[fplinq,greedy_on_off,all_on]", "links=true"],
    "moving": [
        *_SMALL,
        "allocator=hcn_heu",
        "scenario.placement=hexagonal",
        "scenario.pair_length_max_m=8",
        "scenario.speed_mps=2",
        "scenario.allocation_age_s=1.5",
        "scenario.beam_tracking=false",
        "scenario.gain_error_db=3",
    ],
    "fading": [
        *_SMALL,
        "allocator=hcn_heu",
        "scenario.fading=per_link",
        "scenario.mmwave_fading=per_link",
        "scenario.fading_m=1.5",
        "scenario.shadowing_db=4",
        "scenario.speed_mps=1",
        "scenario.allocation_age_s=0.001",
        "+sweep.over.fading_known=[exact,none,aged]",
    ],
    "slots": [
        *_SMALL,
        "allocator=[hcn_heu,greedy_on_off]",
        "scenario.slots=5",
        "scenario.weights=proportional_fair",
        "scenario.mmwave_fading=per_link",
        "scenario.slot_correlation=0.9",
        "links=true",
    ],
    "apart": [
        "allocator=[hcn_heu,search_large,joint_large]",
        "scenario.cells=7",
        "scenario.pairs_max=2",
        "scenario.cellular_bands=1",
        "scenario.placement=hexagonal",
        "scenario.wrap_around=true",
        "scenario.mmwave_fading=per_band",
        "scenario.cellular_pair_power_dbm=10",
        "scenario.max_bps_per_hz=7.4",
        "gain_tables=true",
    ],
    "own_numbers": [
        *_SMALL,
        "allocator=mmw",
        "+allocator.mine._target_=own_numbers.quieter",
        "+metrics.outage._target_=own_numbers.outage",
    ],
}
# The last release does not know their keys.
NEW_SWEEPS = {
    "fields": [
        *_SMALL,
        "allocator=fp",
        "scenario.slots=3",
        "scenario.speed_mps=10",
        "scenario.mmwave_fading=per_link",
        "scenario.fading_process=jakes",
        "scenario.shadowing_db=4",
        "scenario.decorrelation_m=10",
    ],
    "packets": [
        *_SMALL,
        "allocator=greedy",
        "scenario.slots=8",
        "+sweep.over.traffic=[poisson,periodic]",
        "scenario.packet_bits=2e7",
        "scenario.packet_interval_s=0.002",
        "scenario.deadline_s=0.003",
        "scenario.weights=queue",
        "scenario.gain_error_db=2",
        "scenario.link_adaptation=estimated",
        "scenario.rate_margin_db=3",
    ],
}
SWEEPS |= NEW_SWEEPS


def compute(output, names=SWEEPS):
    output = Path(output).absolute()
    with contextlib.chdir(DATA.with_name("released") / "study"):
        for name in names:
            common = f"sweep.name={name}", "drops=4", "seed=5", "executor=inline"
            api.run([*SWEEPS[name], *common, f"output={os.path.relpath(output)}"], quiet=True)


if __name__ == "__main__":
    compute(DATA / CURRENT)
