"""The stored record of a trial: the estimate, matched to the true sources."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from rmsl.methods.answers import as_estimate, check_count
from rmsl.model import Array, Region, distances

NOT_RUN, OK, FALLBACK, FAILED = -1, 0, 1, 2
_ERROR_BYTES = 240
_MAX_FOUND = np.iinfo("i2").max

Outcome = dict[str, Any]
"""The fields of one record."""


def record_type(n_sources: int, most_found: int | None, message_bytes: int) -> np.dtype:
    """The dtype of a record. Estimates are in the order of the sources that they were matched to.

    Where the count is unknown, the whole answer is kept too, with room for `most_found` positions.
    """
    per_source = [
        (name, "<f4", (n_sources,)) for name in ("true_powers_mw", "powers_mw", "radius90_m", "error_m")
    ]
    points = [(name, "<f4", (n_sources, 2)) for name in ("true_positions", "positions")]
    counts = [("trial", "<i8"), ("status", "i1"), ("n_found", "<i2")]
    rest = [("seconds", "<f4"), ("message", f"S{max(message_bytes, 1)}")]
    whole = [] if most_found is None else [("found_positions", "<f4", (most_found, 2))]
    return np.dtype([*points, *per_source, *counts, *rest, *whole])


def pairs(sources: Array, positions: Array) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the sources and of their estimates, for the least total squared distance.

    If their numbers differ, some of the more numerous are left out.
    """
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(distances(sources, positions) ** 2)


def outcome_of(answer: Any, sources: Array, powers_mw: Array, region: Region, count_known: bool) -> Outcome:
    """Score an estimator's answer, or the exception that it raised.

    It fails unless it is finite positions: K of them, if the count is known. A failure is scored as if every
    source had been placed at the centre of the region or, if the count is unknown, as if none had been found.
    """
    outcome: Outcome = {"true_positions": sources, "true_powers_mw": powers_mw, "n_found": -1}
    try:
        if isinstance(answer, Exception):
            raise answer
        estimate = as_estimate(answer)
        if len(estimate.positions) > _MAX_FOUND:
            raise ValueError(f"gave {len(estimate.positions)} positions, and {_MAX_FOUND} can be kept")
        outcome["n_found"] = len(estimate.positions)
        if count_known:
            check_count(estimate, len(sources))
        outcome["status"] = FALLBACK if estimate.fallback else OK
        outcome["message"] = "\n".join(estimate.warnings).encode(errors="replace")
    except Exception as error:
        estimate = as_estimate(np.tile(np.mean(region, axis=1), (len(sources) if count_known else 0, 1)))
        outcome["status"] = FAILED
        outcome["message"] = f"{type(error).__name__}: {error}".encode(errors="replace")[:_ERROR_BYTES]

    matched, order = pairs(sources, estimate.positions)
    for name in ("positions", "powers_mw", "radius90_m"):
        values = getattr(estimate, name)
        outcome[name] = np.full((len(sources), *values.shape[1:]), np.nan)
        outcome[name][matched] = values[order]
    outcome["error_m"] = np.linalg.norm(outcome["positions"] - sources, axis=1)
    return outcome if count_known else outcome | {"found_positions": estimate.positions.copy()}


def as_records(outcomes: Sequence[Outcome], n_sources: int) -> np.ndarray:
    """An array of `record_type`, with NaN where a scene has fewer sources or an answer fewer positions."""
    found = [len(outcome["found_positions"]) for outcome in outcomes if "found_positions" in outcome]
    longest = max((len(outcome["message"]) for outcome in outcomes), default=0)
    records = _blank(len(outcomes), record_type(n_sources, max(found, default=None), longest))
    for name in records.dtype.names or ():
        column = records[name]
        for row, outcome in enumerate(outcomes):
            column[(row, slice(len(outcome[name]))) if column.ndim > 1 else row] = outcome[name]
    return records


def unpadded(rows: Array) -> Array:
    """Without the rows that are all NaN."""
    return rows[~np.isnan(rows).all(axis=tuple(range(1, rows.ndim)))]


def concatenated(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Concatenate records of one case, padding to the longest answer and the longest message."""
    names = parts[0].dtype.names or ()
    widest = [(name, max((part.dtype[name] for part in parts), key=attrgetter("itemsize"))) for name in names]
    records = _blank(sum(map(len, parts)), np.dtype(widest))
    start = 0
    for part in parts:
        for name in names:
            records[name][start:][tuple(map(slice, part[name].shape))] = part[name]
        start += len(part)
    return records


def _blank(count: int, dtype: np.dtype) -> np.ndarray:
    records = np.zeros(count, dtype)
    for name in dtype.names or ():
        if records[name].dtype.kind == "f":
            records[name] = np.nan
    return records


def same_answer(one: np.void, other: np.void) -> bool:
    """Whether two records agree in all but their times, their messages and their padding."""
    for name in set(one.dtype.names or ()) - {"seconds", "message"}:
        mine, theirs = one[name], other[name]
        if name == "found_positions":
            mine, theirs = unpadded(mine), unpadded(theirs)
        if not np.array_equal(mine, theirs, equal_nan=True):
            return False
    return True
