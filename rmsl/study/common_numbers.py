"""Common random numbers: scenes that change as little as they can when their setting changes.

Each part of a scene has its own stream, and so has each source's shadowing. A further source or sensor
then leaves the others, and the shadowing between them, as they were.
"""

import math

import numpy as np

from rmsl.model import Array, Scene, Setting, draw_scene

_PARTS = ("sources", "powers", "sensors", "noise", "outliers")
_JUMP = (math.isqrt(5 << 256) - (1 << 128)) // 2 | 1  # (√5 − 1) / 2 of the period, as in `PCG64.jumped`


def common_scene(setting: Setting, rng: np.random.Generator) -> Scene:
    """A draw from the distribution of `simulate`. `rng` must be NumPy's default kind, PCG64."""
    bits = rng.bit_generator
    assert isinstance(bits, np.random.PCG64)
    start = bits.state

    def stream(number: int) -> np.random.Generator:
        bits.state = start  # far quicker than a new generator
        bits.advance(number * _JUMP % (1 << 128))
        return rng

    def normals(shape: tuple[int, int]) -> Array:
        values = np.empty(shape)
        for k in range(shape[1]):
            values[:, k] = stream(len(_PARTS) + k).standard_normal(shape[0])
        return values

    return draw_scene(setting, lambda part: stream(_PARTS.index(part)), normals)
