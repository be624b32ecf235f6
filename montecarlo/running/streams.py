"""Each trial's own random numbers."""

import hashlib

import numpy as np


def trial_rng(seed: int, stream: str, index: int) -> np.random.Generator:
    """Return the generator of trial `index`, which depends on these three arguments alone.

    >>> trial_rng(0, "scenario", 7).random() == trial_rng(0, "scenario", 7).random()
    True
    """
    name = int.from_bytes(hashlib.sha256(stream.encode()).digest()[:16], "little")
    return np.random.Generator(
        np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(name, index)))
    )
