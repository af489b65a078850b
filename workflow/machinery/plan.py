"""The studies that a workflow config asks for, and the groups of trials that they need."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from rmsl.study.design import design_of
from rmsl.study.runs import PAPER_TRIALS, Run, why_no_limit
from rmsl.study.store import Block, digest, run_key
from rmsl.study.trials import Case
from workflow.machinery.jobs import UNKNOWNS, Group, is_users
from workflow.machinery.questions import read_question

SWEEPS = ("sigma", "sensors", "sensors_2db")
OURS = ("ml-global", "bayes")
REPRODUCED = ("reproduce/sigma", "reproduce/sensors")
QUESTIONS, _QUESTION_GROUP = "studies/", "studies."  # what the names of their datasets and groups begin with
EQUAL_STARTS = (
    "sr-wac+projection",
    "sr-wac+offsets",
    "selection+ml",
    "selection+projection",
    "selection+offsets",
)

_ABLATION = ("sr-wac", "ml-random", "ml", "ml-threshold", "ml-rows", "sr-wac-repaired", "ml-repaired")
_MAX_SOURCES_FOR_LIMIT = 3


@dataclass(frozen=True)
class Study:
    """Runs, keyed by their labels along `dims`."""

    dims: tuple[str, ...]
    runs: dict[tuple, Run]

    @property
    def key(self) -> str:
        return digest([[labels, run_key(run), run.trials] for labels, run in self.runs.items()])

    def needs(self, blocks: list[Block]) -> bool:
        trials = {run_key(run): run.trials for run in sorted(self.runs.values(), key=lambda run: run.trials)}
        return any(block.start < trials.get(run_key(block.run), 0) for block in blocks)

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
        elif setting.n_sources > _MAX_SOURCES_FOR_LIMIT:
            self.left_out["limit"] = f"it takes too long for more than {_MAX_SOURCES_FOR_LIMIT} sources"
        elif reason := why_no_limit(self.case):
            self.left_out["limit"] = reason
        for name, study in {"limit": self._limit, "unknowns": self._unknowns}.items():
            if name not in self.left_out:
                self.studies[name] = study()
        self.studies |= {"robustness": self._robustness(), "timing": self._timing()}
        # The files that a run can gather. Those of `reproduce` are the two sweeps without our methods.
        self.datasets = self.studies | {
            name: self.studies[name.partition("/")[2]].only(self.as_printed) for name in REPRODUCED
        }

    def dataset(self, name: str) -> Study:
        """One of `datasets`, or "studies/NAME" for the question in that file of workflow/studies."""
        if name in self.datasets:
            return self.datasets[name]
        question = read_question(name.removeprefix(QUESTIONS), self.config)
        return Study(question.dims, question.runs)

    @cached_property
    def groups(self) -> dict[str, Group]:
        """The trials of the default target. No trial is in two groups.

        A group serves the same sweeps, or one side study, so a target runs only what it needs. The names of
        those that `reproduce` needs begin with "paper". Timings are not stored, and so are in no group.
        """
        groups: dict[str, Group] = {}
        taken: dict[str, int] = {}
        swept = {name: {run_key(run) for run in self.studies[name].runs.values()} for name in SWEEPS}
        reproduced = {run_key(run) for name in REPRODUCED for run in self.datasets[name].runs.values()}
        for study_name, study in self.studies.items():
            for run in study.runs.values() if study_name != "timing" else ():
                key, own = run_key(run), is_users(run.method)
                serves = [sweep for sweep in SWEEPS if key in swept[sweep]] or [study_name]
                prefix, suffix = "paper-" if key in reproduced else "", "-own" if own else ""
                name = prefix + "-".join(serves) + suffix
                if (start := taken.get(key, 0)) < run.trials:
                    taken[key] = run.trials
                    groups.setdefault(name, Group(name, measured=own)).blocks.append(
                        Block(run, start, run.trials)
                    )
        return groups

    def group(self, name: str) -> Group | None:
        if name.startswith(_QUESTION_GROUP):
            return self.groups_of(QUESTIONS + name.removeprefix(_QUESTION_GROUP))[0]
        return self.groups.get(name)

    def groups_of(self, dataset: str) -> list[Group]:
        """The groups that contain a dataset's trials. A question has one to itself."""
        study = self.dataset(dataset)
        if dataset in self.datasets:
            return [group for group in self.groups.values() if study.needs(group.blocks)]
        blocks = [Block(run, 0, run.trials) for run in dict.fromkeys(study.runs.values())]
        return [Group(_QUESTION_GROUP + dataset.removeprefix(QUESTIONS), blocks, measured=True)]

    def _run(self, method: str, case: Case, trials: int) -> Run:
        return Run(method, case, trials, self.config["seed"])

    def side(self, name: str) -> int:
        """A side study's trials: as configured in a full run, and fewer in proportion in a short one."""
        full, trials = self.config["side_trials"][name], self.config["trials"]
        return min(full, trials, max(3, math.ceil(full * trials / PAPER_TRIALS)))

    def _sweep(self, methods: list[str], sigmas: list[float], counts: list[int], trials: int) -> Study:
        runs = design_of(self.case, sigmas, counts).runs(
            {name: name for name in methods}, trials, self.config["seed"]
        )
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
            (label, one.setting.n_sources): self._run(f"{UNKNOWNS}:{name}", one, self.side(name))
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
            for label, one in cases.items():  # it is not given α, so three of the cases coincide
                runs["model unknown", label] = self._run(
                    f"{UNKNOWNS}:model_unknown",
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
