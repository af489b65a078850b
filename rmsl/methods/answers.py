"""Validation of an estimator's output, shared by `locate` and the studies."""

from dataclasses import replace
from typing import Any

import numpy as np

from rmsl.problem import Estimate


def as_estimate(answer: Any) -> Estimate:
    """Check an `Estimate` or an array of positions. Powers and radii that it lacks become NaN."""
    estimate = answer if isinstance(answer, Estimate) else Estimate(positions=answer)
    positions = np.asarray(estimate.positions, dtype=float)
    if positions.shape == (0,):  # an empty list
        positions = positions.reshape(0, 2)
    if positions.ndim != 2 or positions.shape[1] != 2:
        raise ValueError(f"positions must have shape (K, 2), got {positions.shape}")
    if not (np.abs(positions) < 1e30).all():
        raise ValueError("positions must be finite")
    extras: dict[str, Any] = {}
    for name in ("powers_mw", "radius90_m"):
        given = getattr(estimate, name)
        extras[name] = np.full(len(positions), np.nan) if given is None else np.asarray(given, dtype=float)
        if extras[name].shape != (len(positions),):
            raise ValueError(f"{name} must have one value for each position, got shape {extras[name].shape}")
        if (extras[name] < 0).any():
            raise ValueError(f"{name} must not be negative")
    warnings = [estimate.warnings] if isinstance(estimate.warnings, str) else estimate.warnings or ()
    return replace(estimate, positions=positions, warnings=tuple(map(str, warnings)), **extras)


def check_count(estimate: Estimate, n_sources: int) -> None:
    if len(estimate.positions) != n_sources:
        raise ValueError(f"gave {len(estimate.positions)} positions for {n_sources} sources")
