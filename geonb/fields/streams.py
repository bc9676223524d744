"""Seeds, and the independent random streams that hang from one."""

import zlib

import numpy as np

from geonb.errors import InputError

Seed = int | tuple[int | str, ...]
EDITION = 2  # of the way from a seed to a rock. Stored runs keep the one that they were drawn with


def substream(seed: Seed, *labels: int | str) -> Seed:
    """The seed of a named part of the work, such as ``substream(1, 7, "porosity")``."""
    return (*(seed if isinstance(seed, tuple) else (seed,)), *labels)


def generator(seed: Seed) -> np.random.Generator:
    """A generator that depends on every part of ``seed``, and on nothing else."""
    parts = seed if isinstance(seed, tuple) else (seed,)
    numbers = [zlib.crc32(part.encode()) if isinstance(part, str) else part for part in parts]
    if not numbers or not all(isinstance(each, int | np.integer) and each >= 0 for each in numbers):
        raise InputError(f"seed must be a whole number from 0 up, not {parts[0] if parts else ()}.")
    return np.random.default_rng(np.random.SeedSequence(numbers[0], spawn_key=numbers[1:]))
