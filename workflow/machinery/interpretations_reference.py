"""The check that the code still gives the committed interpretations of the paper."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rmsl.paper.interpretations import CHOICES
from rmsl.paper.interpretations_file import case_of, open_interpretations, run_interpretations
from workflow.machinery.interpretations import beside
from workflow.machinery.reference import Finding

# A search amplifies rounding. On another processor about one in ten ends elsewhere, and the interpretations
# of a scene tend to do so together. An option whose code has changed disagrees in most.
LEAST_AGREEING = 0.75


def verify_interpretations(reference: str | Path, sample: int = 20) -> Iterator[Finding]:
    """Recompute `sample` / 5 scenes of each cell, if the reference has interpretations beside it."""
    if not (path := beside(reference)).exists():
        return
    stored = open_interpretations(path)
    yield Finding("interpretations", "checksum", ())
    if any(stored[name].values.tolist() != list(choice.options) for name, choice in CHOICES.items()):
        yield Finding(
            "interpretations", "the list", ("the file contains other interpretations than this code has",)
        )
        return

    count = stored.sizes["trial"]
    stored = stored.isel(trial=np.linspace(0, count - 1, min(max(2, sample // 5), count)).astype(int))
    cells = list(zip(stored["sigma"].values.tolist(), stored["M"].values.tolist(), strict=True))
    fresh = run_interpretations(
        case_of(stored), cells, stored["trial"].values.tolist(), int(stored.attrs["seed"])
    )
    agrees = (abs(fresh["error_steps"].astype(int) - stored["error_steps"]) <= 1).all("source")
    faults = tuple(
        f"too many trials disagree with {name}: {option}"
        for name, choice in CHOICES.items()
        for option in choice.options
        if agrees.sel({name: option}).mean() < LEAST_AGREEING
    )
    yield Finding("interpretations, all", f"{int(agrees.sum())} of {agrees.size} trials agree", faults)
