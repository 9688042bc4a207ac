"""Random numbers that depend on the seed, the drop's index, the slot and their purpose alone.

Philox is counter-based, so its block number `drop` is reached directly, for a whole batch in one call.
Those four words are the state of the drop's own SFC64 generator, which NumPy and `draws.py` both run.
"""

import functools
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from hcnsim.kernels.arrays import Ints, Words


@functools.lru_cache(maxsize=256)
def _key(seed: int, purpose: str) -> Words:
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()),))
    return sequence.generate_state(2, np.uint64).astype(np.uint64)


@dataclass(frozen=True)
class Streams:
    """The random streams of some drops, which all lie in `span`."""

    seed: int
    span: range
    drops: Ints
    slot: int = 0
    _blocks: dict[str, Words] = field(default_factory=dict)  # by purpose, for the whole span

    @classmethod
    def of(cls, seed: int, span: range) -> "Streams":
        return cls(seed, span, np.arange(span.start, span.stop))

    def select(self, rows: Ints | slice) -> "Streams":
        return Streams(self.seed, self.span, self.drops[rows], self.slot, self._blocks)

    def in_slot(self, slot: int) -> "Streams":
        return self if slot == self.slot else Streams(self.seed, self.span, self.drops, slot)

    def states(self, purpose: str) -> Words:
        """A fresh copy of each drop's generator state, (drop, word)."""
        if purpose not in self._blocks:
            philox = np.random.Philox(key=_key(self.seed, purpose), counter=self.span.start + (self.slot << 64))
            self._blocks[purpose] = philox.random_raw(4 * len(self.span)).reshape(-1, 4)
        return self._blocks[purpose].take(self.drops - self.span.start, axis=0)

    def generators(self, purpose: str) -> list[np.random.Generator]:
        """The same streams as NumPy generators."""
        return [_generator(state) for state in self.states(purpose)]


def _generator(state: Words) -> np.random.Generator:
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
