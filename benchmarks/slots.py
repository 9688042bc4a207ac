"""What a slot costs."""

import functools

import numpy as np

from benchmarks.measure import Baseline, best_s, session, show
from benchmarks.powers import numpy_fplinq
from hcnsim.kernels.arrays import Floats
from hcnsim.pipeline import api

_BENCHMARK = "scenario=link_scheduling", "allocator=fplinq"
_FAIR = "scenario.slots=200", "scenario.weights=proportional_fair"
_FADING = "scenario.mmwave_fading=per_link", "scenario.slot_correlation=0.9"
_DROPS = 95  # a batch that fits the cache, where NumPy is at its best


def _numpy_slots(gain: Floats, width_hz: float, snr_gap: float) -> Floats:
    """Proportional fair FPLinQ over 200 slots for a batch, (drop, tx, rx). Returns the mean rates."""
    own = gain.diagonal(axis1=1, axis2=2)
    cross = gain * (1 - np.eye(gain.shape[1]))
    average_bps, total_bps = np.zeros((2, *own.shape))
    for _ in range(200):
        is_on = numpy_fplinq(gain, 1 / (average_bps + 1)).astype(float)
        rate_bps = width_hz * np.log2(1 + is_on * own / (1 + (is_on[:, None] @ cross)[:, 0]) / snr_gap)
        average_bps, total_bps = 0.95 * average_bps + 0.05 * rate_bps, total_bps + rate_bps
    return np.asarray(total_bps / 200)


def slots(baseline: Baseline) -> None:
    """fplinq on the link-scheduling benchmark, in whole inline runs: a slot against a plain drop of one slot."""
    with session("executor=inline", "recompute=true", *_BENCHMARK) as composed:
        drop_s = best_s(composed(f"drops={200 * _DROPS}"), 1, 3) / (200 * _DROPS)
        slot_s, fading_s = (
            best_s(composed(f"drops={_DROPS}", *_FAIR, *more), 1, 3) / (200 * _DROPS) for more in ((), _FADING)
        )
        rate_bps = composed(f"drops={_DROPS}", *_FAIR)().sweeps[0][0].load("drops")["system_rate_bps"].to_numpy()
    show("a drop of one slot", 1e6 * drop_s, "µs")
    show(f"a slot, {1e6 * slot_s:.0f} µs", slot_s / drop_s, "×", at_most=1.3)
    show(f"a slot with fading, {1e6 * fading_s:.0f} µs", fading_s / drop_s, "×", at_most=2)

    networks = api.networks(_BENCHMARK, drops=range(_DROPS))
    in_numpy = functools.partial(_numpy_slots, networks.mmwave_gain, networks.mmwave_width_hz[0, 0], networks.snr_gap)
    show("a slot of the same loop in NumPy, over ours", best_s(in_numpy, 1, 1) / (200 * _DROPS) / slot_s, "×")
    show("  difference in the mean system rate", abs(in_numpy().sum(axis=1).mean() / rate_bps.mean() - 1), at_most=1e-3)
