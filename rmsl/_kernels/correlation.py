"""Shadowing that is smooth in space, at a cost that is linear in the readings (Vecchia 1988).

The readings' standardised residuals t have the covariance share · exp(−distance / length) + (1 − share) I.
The second part is each reading's own: fast fading, and the unknown gain of its sensor. In an order that
goes from coarse to fine, each t is conditioned on the few nearest that come before it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmsl._kernels.jit import inlined
from rmsl._kernels.lanes import gather, if_positive, in_lanes
from rmsl.model import Array, distances

Singles = NDArray[np.float32]

_NEIGHBOURS = 6
_SURPRISE = 4.0  # a wild residual tells its neighbours no more than this
_BELOW = 8 / np.pi  # so that the mean of a standard normal below zero comes out right


class Fields(NamedTuple):
    """H kinds of shadowing for M readings. The first kind is independent."""

    neighbours: NDArray[np.uint32]  # (J, M) earlier readings
    weights: Singles  # (H, J, M) of their residuals, in the conditional mean
    sharpness: Singles  # (H, M) one over the conditional standard deviation
    typical_sharpness: Array  # (H,)


def independent(n_readings: int) -> Fields:
    empty = np.zeros((1, 0, n_readings), np.float32)
    return Fields(empty[0].astype(np.uint32), empty, np.ones((1, n_readings), np.float32), np.ones(1))


def smooth_fields(places: Array, kinds: Array, n_readings: int) -> Fields:
    """For `kinds`, (H, 2) rows of (length, share). Readings beyond those at `places` stay independent."""
    apart, count = distances(places, places), len(places)
    rank = np.argsort(_coarse_to_fine(apart))
    earlier = np.where(rank[:, None] > rank, apart, np.inf)
    near = np.argsort(earlier, axis=1, kind="stable")[:, :_NEIGHBOURS]
    to_near = np.take_along_axis(earlier, near, axis=1)
    real = np.isfinite(to_near)
    among = np.where(real[:, :, None] & real[:, None], apart[near[:, :, None], near[:, None]], np.inf)

    length, share = kinds.T[..., None, None, None]
    joint = np.where(np.eye(near.shape[1], dtype=bool), 1, share * np.exp(-among / length))
    cross = share * np.exp(-to_near[..., None] / length)
    solved = np.linalg.solve(joint, cross)

    neighbours = np.zeros((near.shape[1], n_readings), np.uint32)
    weights = np.zeros((len(kinds), *neighbours.shape), np.float32)
    sharpness = np.ones((len(kinds), n_readings), np.float32)
    neighbours[:, :count], weights[..., :count] = near.T, solved[..., 0].swapaxes(1, 2)
    sharpness[:, :count] = (1 - (solved * cross).sum(axis=(2, 3))) ** -0.5
    return Fields(
        neighbours, weights, sharpness, np.exp(np.log(sharpness[:, :count], dtype=float).mean(axis=1))
    )


def _coarse_to_fine(apart: Array) -> list[int]:
    """From the most central place, each next one as far as can be from those before it."""
    order = [int(apart.sum(axis=1).argmin())]
    gap = apart[order[0]].copy()
    while len(order) < len(apart):
        gap[order[-1]] = -1
        order.append(int(gap.argmax()))
        gap = np.minimum(gap, apart[order[-1]])
    return order


@inlined
def condition(
    fields: Fields, kind: int, at_floor: Singles, t: Singles, slope: Singles, known: Singles
) -> None:
    """Turn each t and dt/dy into those of its conditional density. `known` is scratch.

    A reading at its floor says only that its residual is below t, and passes on its mean below there.
    """
    weights, sharpness = in_lanes(fields.weights[kind]), in_lanes(fields.sharpness[kind])
    floored, residuals, slopes, told = in_lanes(at_floor), in_lanes(t), in_lanes(slope), in_lanes(known)
    for m in range(len(residuals)):
        own = residuals[m]
        below = (own - np.sqrt(own * own + _BELOW)) * 0.5
        told[m] = min(max(if_positive(floored[m], below, own), -_SURPRISE), _SURPRISE)
    for j in range(len(weights)):
        neighbours = fields.neighbours[j]
        for m in range(len(residuals)):
            residuals[m] -= weights[j, m] * gather(known, neighbours, m)
    for m in range(len(residuals)):
        residuals[m] *= sharpness[m]
        slopes[m] *= sharpness[m]
