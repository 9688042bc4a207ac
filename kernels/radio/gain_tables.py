"""Gain tables: all that a channel model writes, and all that an allocator or the rate kernel reads."""

from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, harmless_underflow

CELLULAR, MMWAVE = 0, 1  # the kinds of band


class OnBand(NamedTuple):
    """What the tables say of one band."""

    gain: Floats  # (drop, tx, rx); on a mm-wave band, of the pairs alone
    signal: Floats  # (drop, link)
    width_hz: Floats  # (drop, link)


class Tables(NamedTuple):
    """Drops with the same number of pairs. Powers are received powers over the receiver's noise power.

    Links are the pairs, then the cellular users. Bands are the cellular ones, then the mm-wave ones.
    A layer holds the gains of a band. Each kind has one layer for all its bands, or one for each of them.
    A kind that has no band has one layer of zeros.
    """

    cellular: Floats  # (drop, layer, tx, rx) interference between links on a cellular band; 0 on the diagonal
    mmwave: Floats  # (drop, layer, tx, rx) the same between pairs on a mm-wave band
    # These three have the cellular layers, and then the mm-wave ones.
    signal: Floats  # (drop, layer, link) divided by snr_gap, so that a rate is width_hz * log2(1 + signal / heard)
    width_hz: Floats  # (drop, layer, link) bandwidth, times the chance of no blockage, times the link's weight
    plain_width_hz: Floats  # without the weight. It is the very same array where there are no weights
    layer_of: Ints  # (band,) its place along that axis
    user_bands: Ints  # (user,)
    n_pairs: int
    n_cellular_bands: int
    n_bands: int
    snr_gap: float  # as a plain ratio
    max_bps_per_hz: float  # the most that the logarithm in a rate counts for; infinite where there is no limit

    def select(self, drops: Ints | slice) -> "Tables":
        width_hz = self.width_hz[drops]
        plain_hz = self.plain_width_hz[drops] if self.is_weighted else width_hz
        return Tables(self.cellular[drops], self.mmwave[drops], self.signal[drops], width_hz, plain_hz, *self[5:])

    @property
    def is_weighted(self) -> bool:
        return self.width_hz is not self.plain_width_hz

    @harmless_underflow
    def weighted(self, weights: Floats | None) -> "Tables":
        """Tables in which each rate counts so many times, (drop, link). With None, rates are the true ones."""
        return self._replace(
            width_hz=self.plain_width_hz if weights is None else self.plain_width_hz * weights[:, None]
        )

    def kind_of(self, band: int) -> int:
        return CELLULAR if band < self.n_cellular_bands else MMWAVE

    def on_band(self, band: int) -> OnBand:
        return self._on_layer(self.layer_of[band])

    def on_kind(self, kind: int) -> OnBand:
        """The first band of a kind, or zeros if there is none."""
        return self._on_layer(0 if kind == CELLULAR else self.cellular.shape[1])

    def _on_layer(self, layer: int) -> OnBand:
        split = self.cellular.shape[1]
        gain = self.cellular[:, layer] if layer < split else self.mmwave[:, layer - split]
        return OnBand(gain, self.signal[:, layer], self.width_hz[:, layer])

    def first_alike(self) -> Ints:
        """For each band, the first one that gives any set of pairs the same rates. A cellular one has its own users."""
        first = np.searchsorted(self.layer_of, self.layer_of)
        first[: self.n_cellular_bands] = np.arange(self.n_cellular_bands)
        return first

    def fade_apart(self, kind: int) -> bool:
        """Whether the bands of a kind have gains of their own."""
        return bool((self.cellular if kind == CELLULAR else self.mmwave).shape[1] > 1)

    def band_gain(self) -> Floats:
        """(drop, band, tx link, rx link), with the whole signal on the diagonal. Users have 0 on mm-wave bands."""
        drops, _, n_links = self.signal.shape
        gain, links = np.zeros((drops, self.n_bands, n_links, n_links)), np.arange(n_links)
        for band in range(self.n_bands):
            cross, signal, _ = self.on_band(band)
            gain[:, band, : cross.shape[1], : cross.shape[1]] = cross
            gain[:, band, links, links] = signal * self.snr_gap
        return gain

    def gain(self, kind: int) -> Floats:
        """A copy of the table of a kind's first band, with the whole signal on its diagonal, (drop, tx, rx)."""
        on_band = self.on_kind(kind)
        gain, links = on_band.gain.copy(), np.arange(on_band.gain.shape[1])
        gain[:, links, links] = on_band.signal[:, links] * self.snr_gap
        return gain


@harmless_underflow
def at_shares(tables: Tables, shares: Floats) -> Tables:
    """New tables, in which each full power is its share of what it was. Shares are (drop, pair) or (drop, link)."""
    of_link = np.ones((len(shares), tables.signal.shape[-1]))
    of_link[:, : shares.shape[1]] = shares
    return tables._replace(
        cellular=tables.cellular * of_link[:, None, :, None] if tables.n_cellular_bands else tables.cellular,
        mmwave=tables.mmwave * shares[:, None, : tables.n_pairs, None],
        signal=tables.signal * of_link[:, None],
    )
