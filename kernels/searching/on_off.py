"""Which pairs to switch on, where all share one band."""

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import entry
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.searching.ledger import NOWHERE, SUM_RATE, gain_of_toggle, move, open_ledger
from hcnsim.kernels.searching.power_updates import WMMSE, updated_shares

# Both are part of the definition: more updates switch too many pairs off.
FPLINQ_UPDATES = 100
FPLINQ_THRESHOLD = 0.25


def fplinq_shares(tables: Tables, bands: Ints) -> Floats:
    without_gap = tables._replace(signal=tables.signal * tables.snr_gap, snr_gap=1.0)
    return (updated_shares(WMMSE, without_gap, bands, np.ones(bands.shape), FPLINQ_UPDATES) > FPLINQ_THRESHOLD).astype(
        np.float64
    )


def greedy_shares(tables: Tables, band: int) -> Floats:
    """Pairs come in the order of their signal or, with weights, of their weighted rate alone."""
    _, signal, width_hz = tables.on_band(band)
    merit = width_hz * np.minimum(np.log1p(signal), tables.max_bps_per_hz * np.log(2)) if tables.is_weighted else signal
    return _switch_on_in_order(tables, band, np.argsort(-merit[:, : tables.n_pairs], axis=1, kind="stable"))


@entry
def _switch_on_in_order(tables: Tables, band: int, order: Ints) -> Floats:
    shares, nowhere = np.zeros(order.shape), np.full(tables.n_pairs, NOWHERE)
    for drop in range(len(order)):
        ledger = open_ledger(tables, drop, SUM_RATE, nowhere)
        for pair in order[drop]:
            if gain_of_toggle(ledger, pair, band) > 0:
                move(ledger, pair, band)
                shares[drop, pair] = 1
    return shares
