import copy
import pickle

import numpy as np
import pytest
from scipy.stats import qmc

from hcnsim.kernels.randomness.streams import Streams

USES = {
    "draws": lambda rng: [rng.integers(9, size=3, dtype=np.int32), rng.normal(size=3)],
    "spawns": lambda rng: [child.random() for child in rng.spawn(2) + rng.spawn(1)[0].spawn(1)],
    "seeds another": lambda rng: np.random.default_rng(rng.bit_generator.seed_seq).random(),
    "entropy": lambda rng: rng.bit_generator.seed_seq.entropy,
    "copied": lambda rng: copy.deepcopy(rng).spawn(1)[0].random(),
    "pickled": lambda rng: pickle.loads(pickle.dumps(rng)).spawn(1)[0].random(),
    "scipy": lambda rng: qmc.Halton(2, rng=rng).random(2),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_a_drops_generator_is_numpys_own_seeded_with_its_state(use):
    streams = Streams.of(3, range(5, 8))
    for state, rng in zip(streams.states("user"), streams.generators("user"), strict=True):
        plain = np.random.SFC64(state.view(np.uint32))
        plain.state = plain.state | {"state": {"state": state}}
        np.testing.assert_equal(use(rng), use(np.random.Generator(plain)))
