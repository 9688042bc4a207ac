"""The rate kernel, which scores every stored result. Eqs. 4-14.

A cellular user is a link pinned to its band, so one sum covers all four kinds of cellular interference
and the mm-wave kind. Every operation sees one allocation of one drop along its last axes: what else is
in the batch cannot change a bit of the answer.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Flags, Floats, Ints, harmless_underflow
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.radio.scenario import FullPower


class Rates(NamedTuple):
    """Arrays are (drop, allocation, link)."""

    n_pairs: int
    band: Ints
    is_mmwave: Flags
    sinr: Floats
    rate_bps: Floats
    power_share: Floats | None  # None where every link is at full power
    interference: Floats | None = None  # (drop, allocation, band, link), over the noise. None in a mean over slots
    has_failed: Flags | None = None  # it sent at a rate that its true SINR did not bear. None under ideal adaptation

    @property
    def shares(self) -> Floats:
        """`power_share`, also where it is 1 throughout."""
        return np.ones(self.band.shape) if self.power_share is None else self.power_share

    @harmless_underflow
    def power_w(self, full_power_w: FullPower) -> Floats:
        """What each link transmits."""
        power_w = np.where(self.is_mmwave, full_power_w.mmwave_pair_w, full_power_w.cellular_pair_w)
        power_w[..., self.n_pairs :] = full_power_w.user_w
        return power_w if self.power_share is None else power_w * self.power_share

    @property
    def d2d_rate_bps(self) -> Floats:
        return np.asarray(self.rate_bps[..., : self.n_pairs].sum(axis=-1))

    @property
    def cellular_rate_bps(self) -> Floats:
        return np.asarray(self.rate_bps[..., self.n_pairs :].sum(axis=-1))

    @property
    def system_rate_bps(self) -> Floats:
        """Eq. 14, (drop, allocation)."""
        return self.d2d_rate_bps + self.cellular_rate_bps


class Estimate(NamedTuple):
    """What the links choose their rates by."""

    tables: Tables  # as the allocator saw them
    margin: float  # divides the SINR on those


@harmless_underflow
def score(tables: Tables, pair_bands: Ints, shares: Floats | None = None, estimate: Estimate | None = None) -> Rates:
    """Score allocations, (drop, allocation, pair): rate_bps = width_hz * min(log2(1 + sinr / snr_gap), the most).

    `shares` of full power are of the pairs, or of all links. Shares of 1 give the same bits as none.
    A link with a share of 0 is off: its SINR and rate are 0.
    With an `estimate`, a link sends at the rate of that, and earns nothing if the true rate is lower.
    """
    band = np.empty((*pair_bands.shape[:2], tables.signal.shape[-1]), np.int64)
    band[..., : tables.n_pairs] = pair_bands
    band[..., tables.n_pairs :] = tables.user_bands
    power_share = shares
    if shares is not None and shares.shape != band.shape:
        power_share = np.ones(band.shape)
        power_share[..., : shares.shape[-1]] = shares

    sinr, interference, on_own_band = _sinr(tables, band, power_share)
    nats, has_failed = _nats(tables, sinr), None
    if estimate:
        sent_nats = _nats(tables, _sinr(estimate.tables, band, power_share)[0] / estimate.margin)
        has_failed = sent_nats > nats
        nats = np.where(has_failed, 0.0, sent_nats)
    rate_bps = tables.width_hz.take(on_own_band) / math.log(2) * nats
    if tables.snr_gap != 1:
        sinr *= tables.snr_gap
    is_mmwave = band >= tables.n_cellular_bands
    return Rates(tables.n_pairs, band, is_mmwave, sinr, rate_bps, power_share, interference, has_failed)


def _sinr(tables: Tables, band: Ints, power_share: Floats | None) -> tuple[Floats, Floats, Ints]:
    """The SINR over the gap; the interference on every band; and each link's place in the flattened `tables.signal`."""
    drops, layers, n_links = tables.signal.shape
    on_own_band = (tables.layer_of * n_links).take(band)
    on_own_band += _first_places(drops, 1, layers, n_links)
    signal = tables.signal.take(on_own_band)
    if power_share is not None:
        signal *= power_share
    interference, on_that_band = _interference(tables, band, power_share)
    return signal / (1 + on_that_band), interference, on_own_band


def _nats(tables: Tables, sinr: Floats) -> Floats:
    nats = np.log1p(sinr)
    return np.minimum(nats, tables.max_bps_per_hz * math.log(2)) if math.isfinite(tables.max_bps_per_hz) else nats


@functools.lru_cache(maxsize=4)
def _first_places(drops: int, allocations: int, bands: int, n_links: int) -> Ints:
    """The place of each link on band 0 in a flattened (drop, allocation, band, link) array, slot after slot."""
    return np.arange(drops * allocations).reshape(drops, allocations, 1) * (bands * n_links) + np.arange(n_links)


def _interference(tables: Tables, band: Ints, power_share: Floats | None) -> tuple[Floats, Floats]:
    """What each receiver gets from the other links on every band, and on its own. Eqs. 5, 7, 10."""
    drops, allocations, n_links = band.shape
    split, n_pairs = tables.n_cellular_bands, tables.n_pairs
    # Each link's place in a flattened (drop, allocation, band, link) array.
    place = band * n_links
    place += _first_places(drops, allocations, tables.n_bands, n_links)
    sends = np.zeros((drops, allocations, tables.n_bands, 1, n_links))
    sends.reshape(-1)[place] = 1 if power_share is None else power_share

    # Sum the interferers themselves: total minus signal loses digits when SINR is high.
    # One row at a time, since for more BLAS would first copy the table, unless it has AVX-512.
    heard, cellular, mmwave = np.zeros(sends.shape), tables.cellular[:, None], tables.mmwave[:, None]
    if split < tables.n_bands:
        np.matmul(sends[:, :, split:, :, :n_pairs], mmwave, out=heard[:, :, split:, :, :n_pairs])
    if split:
        # At full power, the users are alike in all allocations. The pairs of one that keeps off their bands would add
        # exactly 0, which among several is worth looking for.
        are_alike = allocations == 1 or power_share is None or (power_share[..., n_pairs:] == 1).all()
        heard[:, :, :split] = sends[:, : 1 if are_alike else None, :split, :, n_pairs:] @ cellular[..., n_pairs:, :]
        sharing = (band[..., :n_pairs] < split).any(axis=(0, 2)) if allocations > 1 else slice(None)
        heard[:, sharing, :split] += sends[:, sharing, :split, :, :n_pairs] @ cellular[..., :n_pairs, :]
    return heard[:, :, :, 0], np.asarray(heard.take(place))
