"""Axes that turn, shift and scale with the sensors, so that no answer depends on those of the map."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rmsl.model import MIN_DISTANCE_M, Array, Region, as_region

_REMOTE = 10.0  # a sensor this many times further out than nine in ten of them is suspect
_TURNS = np.radians(np.arange(0, 90, 2))


def remote_sensors(sensors: Array) -> NDArray[np.bool_]:
    """Which sensors are far from all the others."""
    reach = np.linalg.norm(sensors - np.median(sensors, axis=0), axis=1)
    usual = np.sort(reach)[int(0.9 * (len(reach) - 1))]
    return (reach > _REMOTE * usual) & (usual > 0)


@dataclass(frozen=True)
class Frame:
    """A rectangle, `box`, in coordinates whose unit vectors are the rows of `axes`, from `origin`."""

    origin: Array
    axes: Array
    box: Region

    @classmethod
    def of_region(cls, region: Region) -> "Frame":
        return cls(np.zeros(2), np.eye(2), region)

    @classmethod
    def around(cls, points: Array) -> "Frame":
        """The least rectangle around the points, widened by half their spacing.

        A narrow one is widened further, to a square for a line, since sources stand beside a road.
        """
        centred = points - points.mean(axis=0)
        offsets = centred @ [1, 1j]
        turns = np.exp(1j * (np.angle(np.sum(offsets**2)) / 2 + _TURNS))
        turned = offsets[:, None] / turns
        turn = turns[(np.ptp(turned.real, axis=0) * np.ptp(turned.imag, axis=0)).argmin()]
        turn *= math.copysign(1, np.sum((offsets / turn).real ** 3))
        axes = np.array([[turn.real, turn.imag], [-turn.imag, turn.real]])
        low, high = (centred @ axes.T).min(axis=0), (centred @ axes.T).max(axis=0)
        length = max((high - low).max(), MIN_DISTANCE_M)
        half = np.maximum(high - low, length - (high - low)) / 2 + length * np.clip(
            0.6 / len(points) ** 0.5, 0.05, 0.25
        )
        return cls(
            points.mean(axis=0) + (low + high) / 2 @ axes, axes, as_region(np.column_stack([-half, half]))
        )

    @property
    def length_m(self) -> float:
        return float(np.ptp(self.box, axis=1).max())

    def inward(self, points: Array) -> Array:
        """From the map's coordinates to the frame's."""
        return (points - self.origin) @ self.axes.T

    def outward(self, points: Array) -> Array:
        return points @ self.axes + self.origin
