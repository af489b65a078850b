"""The studies that a workflow config asks for, and their division into jobs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from rmsl.study._runs import PAPER_TRIALS, Run, why_no_limit
from rmsl.study.trials import Case
from workflow.machinery.store import Block, blocks, digest, run_key

SWEEPS = ("sigma", "sensors", "sensors_2db")
OURS = ("ml-global", "bayes")
REPRODUCED = ("reproduce/sigma", "reproduce/sensors")
EQUAL_STARTS = (
    "sr-wac+projection",
    "sr-wac+offsets",
    "selection+ml",
    "selection+projection",
    "selection+offsets",
)

_ABLATION = ("sr-wac", "ml-random", "ml", "ml-threshold", "ml-rows", "sr-wac-repaired", "ml-repaired")
_UNKNOWNS = "rmsl.study.unknowns"
_MOST_FOR_LIMIT = 3

# Rough seconds for a trial. They only size the jobs, and the sample that `verify` takes.
_COST_S = {"limit": 0.12, "limit-doubled": 0.2, "bayes": 0.007, "ml-global": 0.004, "mmse": 0.006}


def rough_cost_s(method: str) -> float:
    if method.startswith(_UNKNOWNS):
        return 0.25
    return _COST_S.get(method, 0.02 if ":" in method else 0.003)


@dataclass(frozen=True)
class Study:
    """Runs, keyed by their labels along `dims`."""

    dims: tuple[str, ...]
    runs: dict[tuple, Run]

    @property
    def key(self) -> str:
        return digest([[labels, run_key(run), run.trials] for labels, run in self.runs.items()])

    def only(self, methods: list[str]) -> "Study":
        return replace(self, runs={labels: run for labels, run in self.runs.items() if labels[0] in methods})


class Plan:
    """What to compute for a checked config; workflow/config.yaml explains its keys."""

    def __init__(self, config: dict[str, Any]) -> None:
        self.config = config
        self.case = Case.from_dict({key: config[key] for key in ("setting", "grid", "solver")})
        self.methods: list[str] = config["methods"]
        self.sigmas = sorted(map(float, config["sigmas"]))
        counts, setting = sorted(config["sensors"]), self.case.setting
        papers = [method for method in self.methods if method not in OURS] or self.methods
        self.as_printed = [method for method in papers if method != "ml-repaired"] or papers

        self.studies = {
            "sigma": self._sweep(self.methods, self.sigmas, [setting.n_sensors], config["trials"]),
            "sensors": self._sweep(self.methods, [setting.sigma_db], counts, config["trials"]),
            "sensors_2db": self._sweep(papers, [2.0], counts, config["trials"]),
            "ablation": self._ablation(),
        }
        self.left_out: dict[str, str] = {}  # studies, with the reason
        if "bayes" not in self.methods:
            self.left_out = dict.fromkeys(["limit", "unknowns"], "it needs bayes among the methods")
        elif setting.n_sources > _MOST_FOR_LIMIT:
            self.left_out["limit"] = f"it takes too long for more than {_MOST_FOR_LIMIT} sources"
        elif reason := why_no_limit(setting):
            self.left_out["limit"] = reason
        for name, study in {"limit": self._limit, "unknowns": self._unknowns}.items():
            if name not in self.left_out:
                self.studies[name] = study()
        self.studies |= {"robustness": self._robustness(), "timing": self._timing()}
        # The files that a run can gather. Those of `reproduce` are the two sweeps without our methods.
        self.datasets = self.studies | {
            name: self.studies[name.partition("/")[2]].only(self.as_printed) for name in REPRODUCED
        }

    @cached_property
    def jobs(self) -> dict[str, list[Block]]:
        """The blocks of each job, under a name that changes with them. No block is in two jobs.

        A job's blocks serve the same sweeps, or one side study, so a target runs only what it needs.
        The names of the jobs that `reproduce` needs begin with "paper".
        Timings are not stored, and so are in no job.
        """
        groups: dict[str, list[Block]] = {}
        taken: dict[str, int] = {}
        swept = {name: {run_key(run) for run in self.studies[name].runs.values()} for name in SWEEPS}
        reproduced = {run_key(run) for name in REPRODUCED for run in self.datasets[name].runs.values()}
        for name, study in self.studies.items():
            for run in study.runs.values() if name != "timing" else ():
                group = "-".join(sweep for sweep in SWEEPS if run_key(run) in swept[sweep]) or name
                if run_key(run) in reproduced:
                    group = f"paper-{group}"
                for block in blocks(run):
                    if taken.get(block.key, 0) < block.size:
                        taken[block.key] = block.size
                        groups.setdefault(group, []).append(block)

        jobs = {}
        for group, members in groups.items():
            costs = [block.size * rough_cost_s(block.run.method) for block in members]
            share = sum(costs) / math.ceil(sum(costs) / self.config["seconds_per_job"])
            parts: dict[int, list[Block]] = {}
            spent = 0.0
            for block, cost in zip(members, costs, strict=True):
                parts.setdefault(int((spent + cost / 2) / share), []).append(block)
                spent += cost
            for part in parts.values():
                jobs[f"{group}-{digest([(block.key, block.size) for block in part])[:12]}"] = part
        return jobs

    def jobs_of(self, study: str) -> list[str]:
        """The jobs that compute a study's trials."""
        keys = {block.key for run in self.datasets[study].runs.values() for block in blocks(run)}
        return [name for name, part in self.jobs.items() if any(block.key in keys for block in part)]

    def _run(self, method: str, case: Case, trials: int) -> Run:
        return Run(method, case, trials, self.config["seed"])

    def side(self, name: str) -> int:
        """A side study's trials: as configured in a full run, and fewer in proportion in a short one."""
        full, trials = self.config["side_trials"][name], self.config["trials"]
        return min(full, trials, max(3, math.ceil(full * trials / PAPER_TRIALS)))

    def _sweep(self, methods: list[str], sigmas: list[float], counts: list[int], trials: int) -> Study:
        runs = {
            (method, float(sigma), count): self._run(
                method, self.case.at(sigma_db=sigma, n_sensors=count), trials
            )
            for method in methods
            for sigma in sigmas
            for count in counts
        }
        return Study(("method", "sigma", "M"), runs)

    def _ablation(self) -> Study:
        parts = [*_ABLATION, *(method for method in self.methods if method == "ml-global")]
        count, trials = [self.case.setting.n_sensors], self.side("ablation")
        study = self._sweep(parts, self.sigmas, count, trials)
        starts = self._sweep([*EQUAL_STARTS], self.sigmas, count, min(self.side("equal_starts"), trials))
        return replace(study, runs=study.runs | starts.runs)

    def _limit(self) -> Study:
        count = [self.case.setting.n_sensors]
        study = self._sweep([*self.methods, "limit"], self.sigmas, count, self.side("limit"))
        doubled = self._sweep(["limit-doubled"], self.sigmas[::2], count, self.side("limit_doubled"))
        return replace(study, runs=study.runs | doubled.runs)

    def _unknowns(self) -> Study:
        case = self.case
        rows = [("count unknown", case.at(n_sources=k), "count_unknown") for k in range(1, 6)] + [
            ("model unknown", case, "model_unknown"),
            ("nothing given", case, "nothing_given"),
            ("all given", case.at(n_sources=8, n_sensors=400), "all_given"),
        ]
        runs = {
            (label, one.setting.n_sources): self._run(f"{_UNKNOWNS}:{name}", one, self.side(name))
            for label, one, name in rows
        }
        return Study(("method", "K"), runs)

    def _robustness(self) -> Study:
        case, alpha = self.case, self.case.setting.alpha
        cases = {
            "right model": case,
            "told α − 0.5": replace(case, assumed_alpha=max(alpha - 0.5, alpha / 10)),
            "told α + 0.5": replace(case, assumed_alpha=alpha + 0.5),
            "correlated over 100 m": case.at(correlation_m=100.0),
            "2% wild": case.at(wild_fraction=0.02),
        }
        runs = {
            (method, label): self._run(method, one, self.side("robustness"))
            for method in self.methods
            for label, one in cases.items()
        }
        if "bayes" in self.methods:
            for label, one in cases.items():  # it is told no α, so three of the cases are one
                runs["model unknown", label] = self._run(
                    f"{_UNKNOWNS}:model_unknown",
                    replace(one, assumed_alpha=None),
                    self.side("robustness_unknown"),
                )
        return Study(("method", "case"), runs)

    def _timing(self) -> Study:
        case, sides = self.case, (8, 11, 16, 23, 32)
        points = (
            [("N", n * n, replace(case, grid=(n, n))) for n in sides]
            + [("M", m, case.at(n_sensors=m)) for m in (75, 150, 300, 600, 1200)]
            + [("N = M", n * n, replace(case.at(n_sensors=n * n), grid=(n, n))) for n in sides]
            + [("K", k, case.at(n_sources=k)) for k in (2, 3, 4, 6)]
        )
        runs = {
            (method, axis, size): self._run(method, one, self.side("timing"))
            for method in self.methods
            for axis, size, one in points
        }
        return Study(("method", "axis", "size"), runs)
