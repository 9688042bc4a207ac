"""Random numbers that depend on the seed, the drop's index, the slot and their purpose alone.

Philox is counter-based, so its block number `drop` is reached directly, for a whole batch in one call.
Those four words are the state of the drop's own SFC64 generator, which NumPy and `draws.py` both run.
"""

import functools
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from hcnsim.kernels.arrays import Ints, Words


@functools.lru_cache(maxsize=256)
def _keys(seed: int, purpose: str, layers: int) -> Words:
    """(layer, word)."""
    names = [f"{purpose}.{layer}" if layer else purpose for layer in range(layers)]
    sequences = [np.random.SeedSequence(seed, spawn_key=(zlib.crc32(name.encode()),)) for name in names]
    return np.array([sequence.generate_state(2, np.uint64) for sequence in sequences], np.uint64)


class Streams(NamedTuple):
    """The random streams of some drops in one slot."""

    seed: int
    drops: Ints
    slot: int = 0

    @classmethod
    def of(cls, seed: int, drops: Sequence[int]) -> "Streams":
        if isinstance(drops, range):
            return cls(seed, np.arange(drops.start, drops.stop, drops.step))
        return cls(seed, np.array(drops, np.int64))

    def select(self, rows: Ints | slice) -> "Streams":
        return Streams(self.seed, self.drops[rows], self.slot)

    def in_slot(self, slot: int) -> "Streams":
        return Streams(self.seed, self.drops, slot)

    def states(self, purpose: str, layers: int = 1) -> Words:
        """A fresh copy of each drop's generator state, (drop × layer, word). Each layer has a stream of its own."""
        import hcnsim.kernels.randomness.philox as philox  # here, so that checking settings does not load Numba

        return philox.blocks(_keys(self.seed, purpose, layers), self.drops, self.slot)

    def generators(self, purpose: str, layers: int = 1) -> list[np.random.Generator]:
        """The same streams as NumPy generators."""
        return [generator(state) for state in self.states(purpose, layers)]


def generator(state: Words) -> np.random.Generator:
    seeds = _LazySeeds(state)
    bits = np.random.SFC64(seeds)
    bits.state = {"bit_generator": "SFC64", "state": {"state": state}, "has_uint32": 0, "uinteger": 0}
    seeds.is_in_use = True
    return np.random.Generator(bits)


class _LazySeeds(ISpawnableSeedSequence):
    """The `SeedSequence` of a state, so that spawned generators differ from drop to drop.

    Making one takes most of a new generator's time and few are ever used, so it is made on demand.
    """

    def __init__(self, state: Words) -> None:
        self._state, self.is_in_use = state, False

    @functools.cached_property
    def _sequence(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._state.view(np.uint32))

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        # The generator's constructor asks first, for a state that is replaced at once.
        return self._sequence.generate_state(n_words, dtype) if self.is_in_use else np.zeros(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._sequence.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # as when it is copied or unpickled
            raise AttributeError(name)
        return getattr(self._sequence, name)
