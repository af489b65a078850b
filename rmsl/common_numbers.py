"""Common random numbers: scenes that change as little as they can when their setting changes.

Each part of a scene has its own stream, and so has each source's shadowing. A further source or sensor
then leaves the others, and the shadowing between them, as they were.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

_PARTS = {"position errors": -1, "sources": 0, "powers": 1, "sensors": 2, "noise": 3, "outliers": 4}
_FIRST_SHADOWING = 5
_AFTER_THE_SCENE = 1_000_003
_JUMP = (math.isqrt(5 << 256) - (1 << 128)) // 2 | 1  # (√5 − 1) / 2 of the period, as in `PCG64.jumped`


class CommonNumbers(np.random.Generator):
    """A generator from which `simulate` takes separate streams. Its bit generator must be PCG64."""

    @contextmanager
    def streams(self) -> Iterator["Streams"]:
        """Afterwards the generator's state does not depend on how many numbers the streams gave."""
        streams = Streams(self)
        yield streams
        streams.numbered(_AFTER_THE_SCENE)


class Streams:
    """Each call rewinds the one generator to the start of a stream, which is far quicker than a new one."""

    def __init__(self, rng: np.random.Generator) -> None:
        assert isinstance(rng.bit_generator, np.random.PCG64)
        self._rng, self._bits, self._start = rng, rng.bit_generator, rng.bit_generator.state

    def numbered(self, number: int) -> np.random.Generator:
        self._bits.state = self._start
        self._bits.advance(number * _JUMP % (1 << 128))
        return self._rng

    def part(self, name: str) -> np.random.Generator:
        return self.numbered(_PARTS[name])

    def normals(self, shape: tuple[int, int]) -> NDArray[np.float64]:
        values = np.empty(shape)
        for k in range(shape[1]):
            values[:, k] = self.numbered(_FIRST_SHADOWING + k).standard_normal(shape[0])
        return values
