"""The study of the paper's interpretations: its division into jobs, and the check of its reference file."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from rmsl._kernels.fingerprints import fingerprint
from rmsl.study.runs import package_versions
from rmsl.study.store import digest
from rmsl.study.trials import Case
from workflow.machinery.plan import SWEEPS, Plan

_PART_TRIALS = 50  # in each cell: about half a minute for the paper's 13 cells


@dataclass(frozen=True)
class InterpretationsPlan:
    """The interpretations run on the first scenes of every cell of the sweeps."""

    case: Case
    cells: list[tuple[float, int]]
    trials: int
    seed: int

    @classmethod
    def of(cls, plan: Plan) -> "InterpretationsPlan":
        cells = dict.fromkeys(
            (sigma, count) for name in SWEEPS for _, sigma, count in plan.studies[name].runs
        )
        # Hundreds of searches a scene are only affordable compiled.
        return cls(
            replace(plan.case, solver="fast"), list(cells), plan.side("interpretations"), plan.config["seed"]
        )

    @cached_property
    def parts(self) -> dict[str, range]:
        """The trials of each job, under a name that changes with all that determines them."""
        code = [fingerprint("rmsl.paper.interpretations_file"), package_versions()]
        key = digest([code, self.case.to_dict(), self.cells, self.seed])[:12]
        trials = range(self.trials)
        parts = [trials[start : start + _PART_TRIALS] for start in trials[::_PART_TRIALS]]
        return {f"{key}-{part.start}-{part.stop}": part for part in parts}


def beside(reference: str | Path) -> Path:
    """The file of the interpretations that goes with a reference file."""
    return Path(reference).with_name("readings.nc")
