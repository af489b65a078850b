"""Trials divided into jobs of about equal length."""

import math
from dataclasses import dataclass, field

from rmsl.study.store import BLOCK_TRIALS, Block, digest, run_key

UNKNOWNS = "rmsl.paper.unknowns"

# Rough seconds for a trial of our methods. They only size the jobs, and the sample that `verify` takes.
_COST_S = {"limit": 0.12, "limit-doubled": 0.2, "bayes": 0.007, "ml-global": 0.004, "mmse": 0.006}
_MIN_COST_S = 0.001  # drawing a scene and scoring its answer
_MIN_BLOCKS_PER_JOB = 4  # so that jobs can be made even


def is_users(method: str) -> bool:
    return ":" in method and not method.startswith("rmsl.")


def rough_cost_s(method: str) -> float:
    if method.startswith(UNKNOWNS):
        return 0.25
    return _COST_S.get(method, 0.02 if ":" in method else 0.003)


@dataclass(frozen=True)
class Group:
    """Trials that are needed together. If `measured`, their first few are timed before jobs are made."""

    name: str
    blocks: list[Block] = field(default_factory=list)
    measured: bool = False

    @property
    def versioned_name(self) -> str:
        return self._named(self.blocks)

    def jobs(self, seconds_per_job: float, measured_s: dict[str, float]) -> dict[str, list[Block]]:
        """The blocks of each job, under a name that changes with them.

        `measured_s` has the seconds of a trial by the key of its run, if the group is measured.
        """
        costed = []
        for whole in self.blocks:
            trial_s = measured_s[run_key(whole.run)] if self.measured else rough_cost_s(whole.run.method)
            trial_s = max(trial_s, _MIN_COST_S)
            size = min(BLOCK_TRIALS, math.ceil(seconds_per_job / _MIN_BLOCKS_PER_JOB / trial_s))
            costed += [(block, block.size * trial_s) for block in whole.split(size)]
        total_s = sum(cost for _, cost in costed)
        share_s, spent_s = total_s / math.ceil(total_s / seconds_per_job), 0.0
        parts: dict[int, list[Block]] = {}
        for block, cost in costed:
            parts.setdefault(int((spent_s + cost / 2) / share_s), []).append(block)
            spent_s += cost
        return {self._named(part): part for part in parts.values()}

    def _named(self, blocks: list[Block]) -> str:
        return f"{self.name}-{digest([(block.key, block.size) for block in blocks])[:12]}"
