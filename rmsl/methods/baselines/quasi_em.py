"""Quasi-EM: share each reading among the sources, move each source to fit its share, and repeat.

J. K. Nelson, M. R. Gupta, J. E. Almodovar and W. H. Mortensen, "A quasi EM method for estimating multiple
transmitter locations", IEEE Signal Processing Letters, 2009.

This reimplementation is based on the abstract. The steps are from memory, and not verified. It takes K and
one common power as known. Our choices: that power is the middle of the range, the M step is one bounded
Gauss-Newton step, and a source's residuals are weighted by a power of its share of the reading.
"""

import numpy as np

from rmsl.methods.baselines.settings import with_settings
from rmsl.model import MIN_DISTANCE_M, Array, region_size_m
from rmsl.problem import Estimate, Problem


def expectation_maximisation(
    problem: Problem,
    rng: np.random.Generator,
    *,
    starts: float,
    steps: float,
    share_exponent: float,
    max_step: float,
) -> Estimate:
    """Run from several random starts, and keep the result with the least squared residual in dB."""
    count, power_mw = problem.needs_sources(), float(np.mean(problem.power_range_mw))
    # In units of the region's size, single precision is enough, and it halves the time.
    corner, size_m = np.transpose(problem.region)[0], region_size_m(problem.region)
    far = (np.ptp(problem.region, axis=1) / size_m).astype(np.float32)
    sensors = np.ascontiguousarray((problem.sensors - corner).T / size_m, np.float32)
    levels = (np.log(problem.rss_mw / power_mw) + problem.alpha * np.log(size_m)).astype(np.float32)
    sources = rng.uniform(0, far, (int(starts), count, 2)).astype(np.float32)
    alpha, least = np.float32(problem.alpha), np.float32((MIN_DISTANCE_M / size_m) ** 2)

    def expectation() -> tuple[Array, Array, Array]:
        """By start, source and sensor: the slope of ln gain, each source's share, and the residual."""
        offsets = sensors - sources[..., None]
        squares = np.maximum(offsets[:, :, 0] ** 2 + offsets[:, :, 1] ** 2, least)
        nearest = squares.min(axis=1, keepdims=True)
        relative = (nearest / squares) ** (alpha / 2)
        total = relative.sum(axis=1, keepdims=True)
        residuals = levels - np.log(total) + alpha / 2 * np.log(nearest)
        return offsets * (alpha / squares)[:, :, None], relative / total, residuals

    for _ in range(int(steps)):
        # A source's share of a reading has the same log residual as the whole reading.
        slopes, shares, residuals = expectation()
        weighted = slopes * shares[:, :, None] ** share_exponent
        normal = weighted @ slopes.swapaxes(2, 3)
        normal = normal + np.eye(2) * (1e-6 * np.trace(normal, 0, 2, 3)[..., None, None] + 1e-9)
        step = np.linalg.solve(normal, weighted @ residuals[..., None])[..., 0]
        step *= max_step / np.maximum(np.linalg.norm(step, axis=2, keepdims=True), max_step)
        sources = np.clip(sources + step, 0, far).astype(np.float32)
    best = (expectation()[2] ** 2).sum(axis=(1, 2)).argmin()
    return Estimate(
        positions=corner + size_m * sources[best].astype(float), powers_mw=np.full(count, power_mw)
    )


quasi_em = with_settings("quasi-em", expectation_maximisation)
