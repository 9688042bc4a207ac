"""The copy that runs does what the function that the user wrote does."""

import pickle

import pytest
from support import SMALL, run

from hcnsim.pipeline.plugins.code.copying import pickled
from hcnsim.pipeline.plugins.code.fingerprint import Fingerprint

IMPORTS = "import dataclasses, enum, functools, typing, numba, numpy as np\n"

# Each makes `f`, and differs in what it does when OLD becomes NEW.
KINDS = {
    "signature": ("@numba.njit('OLD(float64)')\ndef f(x): return x * 1.5", "int64", "float64"),
    "argument type": ("@numba.njit('float64(OLD)')\ndef f(x): return x * 1.5", "int64", "float64"),
    "recursion": ("@numba.njit('float64(OLD)')\ndef f(x): return 0.5 if x < 1 else x + f(x - 1)", "int64", "float64"),
    "helper's signature": (
        "@numba.njit('OLD(float64)')\ndef g(x): return x * 1.5\n"
        "@numba.njit('float64(float64)')\ndef h(x): return g(x) + 0.25\ndef f(x): return g(x), h(x)",
        "int64",
        "float64",
    ),
    "locals": ("@numba.njit(locals={'y': numba.OLD})\ndef f(x):\n y = x * 1.5\n return y", "int64", "float64"),
    "ufunc": ("@numba.vectorize(['OLD(float64)'])\ndef f(x): return x * 1.5", "int64", "float64"),
    "cache": (
        "@functools.lru_cache(3, typed=True)\ndef g(x): return x * g.k\ng.k = OLD\n"
        "def f(x): return g(x), g.cache_parameters()",
        "2",
        "3",
    ),
    "recursive cache": ("@functools.cache\ndef f(x): return OLD if x < 1 else x * f(x - 1)", "2", "3"),
    "classes": (
        "class E(enum.Enum): A = OLD\nclass T(typing.NamedTuple): k: int = 4\n"
        "@dataclasses.dataclass(frozen=True, slots=True)\nclass D:\n k: int = 5\n"
        "class B:\n def k(self): return 6\nclass C(B):\n def k(self): return super().k() + 1\n"
        "def f(x): return E.A.value, T().k, dataclasses.astuple(D()), C().k(), isinstance(C(), B)",
        "2",
        "3",
    ),
}


def made(source):
    names = {"__name__": "__main__"}
    exec(IMPORTS + source, names)
    return names["f"]


@pytest.mark.parametrize(("source", "old", "new"), KINDS.values(), ids=KINDS)
def test_a_copy_answers_as_its_original_and_an_edit_is_a_new_version(source, old, new):
    original, edited = made(source.replace("OLD", old)), made(source.replace("OLD", new))
    digest = Fingerprint(original).digest
    assert pickle.loads(pickled(original, []))(2.7) == original(2.7) != edited(2.7)
    assert Fingerprint(original).digest == digest != Fingerprint(edited).digest


def test_a_run_stores_the_rate_that_the_function_itself_gives():
    mine = made(
        "@numba.njit('int64(float64)')\ndef whole(x): return x\n"
        "def f(network, rng): return [3 if whole(0.9) else 0] * network.n_pairs"
    )
    assert run(*SMALL, "allocator=[]", "drops=2", allocators={"mine": mine})["n_mmwave_pairs"].max() == 0


def test_an_array_of_any_library_counts_by_its_content():
    tensor = made(
        "class f:  # like PyTorch's, whose pickle holds its address\n"
        " __slots__, shape, dtype = ['values'], (2,), 'float32'\n"
        " def __init__(self, values, address=None): self.values = values\n"
        " def __array__(self, dtype=None, copy=None): return np.array(self.values)\n"
        " def __reduce__(self): return f, (self.values, id(self))"
    )
    tensors = [tensor(values) for values in ([1, 2], [1, 2], [1, 3])]
    same, again, other = (Fingerprint(one).digest for one in tensors)
    assert same == again != other


def test_an_identity_that_cannot_be_stable_is_spoken_of(capsys):
    mine = made(
        "class Handle:\n def __reduce__(self): return Handle, (), {'address': id(self)}\n"
        "handle = Handle()\ndef f(network, rng): return [3 if handle else 0] * network.n_pairs"
    )
    assert len(run(*SMALL, "allocator=[]", "drops=2", allocators={"mine": mine})) == 2
    assert "differs from copy to copy" in capsys.readouterr().err
