"""The default observation of a learning pair. It holds only what the pair could measure at its own two ends."""

import math

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.native.compilation import entry, inlined
from hcnsim.kernels.radio.batches import Batch

_OF_BAND = "snr", "sinr_with_users", "last_sinr", "harm", "last_power_share"
_OF_PAIR = "queue", "urgency", "weight"
MOST_OBSERVED = 4.0
_GAIN_DECADES, _SINR_DECADES = 5.0, 3.0  # that make a feature of 1
_URGENT_SLOTS = 10.0


def feature_names(n_bands: int) -> tuple[str, ...]:
    return *(f"{name}_{band}" for band in range(n_bands) for name in _OF_BAND), *_OF_PAIR


def observed(batch: Batch) -> NDArray[np.float32]:
    """(drop, pair, feature). docs/learning.md says what each feature is."""
    tables, past, packet_bits = batch.tables, batch.past, batch.constants.packet_bits
    features = np.zeros(
        (len(tables.signal), tables.n_pairs, tables.n_bands * len(_OF_BAND) + len(_OF_PAIR)), np.float32
    )
    _fill_gains(features, tables.signal, tables.cellular, tables.layer_of, tables.user_bands, past.last_interference)
    if past.last_band is not None:
        _fill_last_shares(features, past.last_band, past.last_power_share)
    if packet_bits and past.queue_bits is not None and past.time_left_s is not None:
        _fill_queues(features, past.queue_bits, past.time_left_s, packet_bits, batch.constants.slot_s)
    if past.weights is not None:
        features[..., -1] = np.minimum(np.log10(1 + past.weights[:, : tables.n_pairs]), MOST_OBSERVED)
    return features


@inlined
def _scaled(ratio: float, decades: float) -> float:
    return max(-MOST_OBSERVED, min(math.log(ratio) * (1 / math.log(10) / decades), MOST_OBSERVED))


@entry
def _fill_gains(
    features: NDArray[np.float32],
    signal: Floats,
    cellular: Floats,
    layer_of: Ints,
    user_bands: Ints,
    last_interference: Floats | None,
) -> None:
    drops, n_pairs, _ = features.shape
    for drop in range(drops):
        for pair in range(n_pairs):
            for band in range(len(layer_of)):
                layer, from_users, to_stations = layer_of[band], 0.0, 0.0
                for user in range(len(user_bands)):
                    if user_bands[user] == band:
                        from_users += cellular[drop, layer, n_pairs + user, pair]
                        to_stations += cellular[drop, layer, pair, n_pairs + user]
                own, first = signal[drop, layer, pair], band * len(_OF_BAND)
                last = from_users if last_interference is None else last_interference[drop, band, pair]
                features[drop, pair, first] = _scaled(1 + own, _GAIN_DECADES)
                features[drop, pair, first + 1] = _scaled(own / (1 + from_users), _SINR_DECADES)
                features[drop, pair, first + 2] = _scaled(own / (1 + last), _SINR_DECADES)
                features[drop, pair, first + 3] = _scaled(1 + to_stations, _SINR_DECADES)


@entry
def _fill_last_shares(features: NDArray[np.float32], band: Ints, power_share: Floats | None) -> None:
    for drop in range(features.shape[0]):
        for pair in range(features.shape[1]):
            share = 1.0 if power_share is None else power_share[drop, pair]
            features[drop, pair, (band[drop, pair] + 1) * len(_OF_BAND) - 1] = share


@entry
def _fill_queues(
    features: NDArray[np.float32], queue_bits: Floats, time_left_s: Floats, packet_bits: float, slot_s: float
) -> None:
    for drop in range(features.shape[0]):
        for pair in range(features.shape[1]):
            features[drop, pair, -3] = min(math.log2(1 + queue_bits[drop, pair] / packet_bits), MOST_OBSERVED)
            features[drop, pair, -2] = min(math.sqrt(_URGENT_SLOTS * slot_s / time_left_s[drop, pair]), MOST_OBSERVED)
