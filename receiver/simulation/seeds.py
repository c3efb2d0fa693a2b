"""Independent random streams, so that changing one part of a simulation leaves the rest alone."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """What a stream is drawn for. The numbers fix what a seed means."""

    NOISE = 0
    CLOCK = 1
    PATH = 2
    BITS = 3
    INTERFERER = 4


def generator(seed: int, stream: Stream, *index: int) -> np.random.Generator:
    """The generator of one stream."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream), *index))
    return np.random.Generator(np.random.SFC64(sequence))
