"""Large outputs reuse the memory of freed ones: fresh pages cost as much time as the kernels do."""

import math
import weakref
from collections import deque
from contextlib import suppress

import numpy as np

SMALLEST_BYTES, LARGEST_BYTES = 2**20, 2**27
ALIGNMENT = 64  # So that no vector straddles two cache lines.
_freed: deque[np.ndarray] = deque(maxlen=2)


def _aligned_bytes(size: int) -> np.ndarray:
    memory = np.empty(size + ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % ALIGNMENT :][:size]


def aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    array = _aligned_bytes(8 * math.prod(shape)).view(np.float64).reshape(shape)
    array.fill(0)
    return array


def recycled_array(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Uninitialised. Its memory is reused once the array itself is gone, so make no NumPy view of it."""
    size = math.prod(shape) * dtype.itemsize
    if not SMALLEST_BYTES <= size <= LARGEST_BYTES:
        return np.empty(shape, dtype)
    memory = None
    with suppress(IndexError):
        memory = _freed.pop()
    if memory is None or not size <= len(memory) <= 2 * size:
        memory = _aligned_bytes(size)
    array = memory[:size].view(dtype).reshape(shape)
    weakref.finalize(array, _freed.append, memory)
    return array
