"""Gain tables: all that a channel model writes, and all that an allocator or the rate kernel reads."""

from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, harmless_underflow

CELLULAR, MMWAVE = 0, 1  # along the `mode` axis


class Tables(NamedTuple):
    """Drops with the same number of pairs. Powers are received powers over the receiver's noise power.

    Links are the pairs, then the cellular users. Bands are the cellular ones, then the mm-wave ones.
    A mode that has no band has gains and widths of 0.
    """

    cellular: Floats  # (drop, tx, rx) interference between links on one cellular band; 0 on the diagonal
    mmwave: Floats  # (drop, tx, rx) the same between pairs on one mm-wave band
    signal: Floats  # (drop, mode, link) divided by snr_gap, so that a rate is width_hz * log2(1 + signal / heard)
    width_hz: Floats  # (drop, mode, link) bandwidth, times the chance of no blockage
    user_bands: Ints  # (user,)
    n_pairs: int
    n_cellular_bands: int
    n_bands: int
    snr_gap: float  # as a plain ratio

    def select(self, drops: Ints | slice) -> "Tables":
        return self._replace(
            cellular=self.cellular[drops],
            mmwave=self.mmwave[drops],
            signal=self.signal[drops],
            width_hz=self.width_hz[drops],
        )

    def gain(self, mode: int) -> Floats:
        """A copy of one mode's table with the whole signal on its diagonal, (drop, tx, rx)."""
        gain = (self.mmwave if mode == MMWAVE else self.cellular).copy()
        links = np.arange(gain.shape[1])
        gain[:, links, links] = self.signal[:, mode, links] * self.snr_gap
        return gain


@harmless_underflow
def at_shares(tables: Tables, shares: Floats) -> Tables:
    """New tables, in which the pairs' full power is their share, (drop, pair), of what it was."""
    of_link = np.ones((len(shares), tables.signal.shape[-1]))
    of_link[:, : tables.n_pairs] = shares
    return tables._replace(
        cellular=tables.cellular * of_link[:, :, None],
        mmwave=tables.mmwave * shares[:, :, None],
        signal=tables.signal * of_link[:, None],
    )
