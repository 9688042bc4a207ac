"""The content of an array of any library, such as a PyTorch tensor, found without importing that library."""

import contextlib
import pickle
from typing import Any

import numpy as np
from numpy.typing import NDArray


def array_content(value: Any) -> tuple[str, tuple[int, ...], bytes] | None:
    """The type, shape and bytes of an array whose pickle holds more than those, such as its address. Otherwise None."""
    kind = type(value)
    is_array = hasattr(kind, "shape") and (hasattr(kind, "__dlpack__") or hasattr(kind, "__array__"))
    if not is_array or isinstance(value, np.ndarray | np.generic) or not hasattr(kind, "dtype"):
        return None
    if _pickles_by_content(value):
        return None
    plain = value
    for step in ("detach", "cpu"):  # off the graph of gradients, and off the GPU
        with contextlib.suppress(Exception):
            plain = getattr(plain, step)()
    if "sparse" in str(getattr(plain, "layout", "")):
        entries = plain.to_sparse_coo().coalesce()
        parts = [array_content(part) for part in (entries.indices(), entries.values())]
        return f"sparse {value.dtype}", tuple(value.shape), b"".join(part[2] for part in parts if part)
    for convert in (_as_it_is, _through_a_list):
        with contextlib.suppress(Exception):
            numbers = convert(plain)
            if not numbers.dtype.hasobject:
                return str(value.dtype), numbers.shape, numbers.tobytes()
    return None


def _as_it_is(array: Any) -> NDArray[Any]:
    return np.asarray(array)


def _through_a_list(array: Any) -> NDArray[Any]:
    """For the types that NumPy lacks, such as bfloat16."""
    return np.array(array.tolist())


def _pickles_by_content(value: Any) -> bool:
    try:
        pickled = pickle.dumps(value)
        copies = [pickle.loads(pickled) for _ in range(2)]
        return pickle.dumps(copies[0]) == pickle.dumps(copies[1])
    except Exception:
        return False
