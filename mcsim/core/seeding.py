"""Random streams that derive from names and values, never from position or order."""

import hashlib
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray


def canonical(value: Any) -> Any:
    """A JSON form of a setting that is the same in every process, and the same for 1 and 1.0."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, np.ndarray):
        return canonical(value.tolist())
    if isinstance(value, list | tuple):
        return [canonical(item) for item in value]
    if isinstance(value, dict):
        return {str(key): canonical(item) for key, item in value.items()}
    raise TypeError(f"A {type(value).__name__} has no stable form.")


def stream_key(*names: Any) -> NDArray[np.uint32]:
    """128 bits of entropy from a stable hash of the names."""
    text = json.dumps(canonical(names), sort_keys=True)
    return np.frombuffer(hashlib.blake2b(text.encode(), digest_size=16).digest(), "<u4").astype(np.uint32)


def generator(key: NDArray[np.uint32], replication: int = 0) -> np.random.Generator:
    """The stream of one replication under a key."""
    # SFC64 is the quickest of NumPy's generators, and drawing is a large part of a fast study.
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(key, spawn_key=(replication,))))
