"""The choice of the scene that Figures 1 to 3 picture."""

from rmsl.methods.srwac import sr_wac_steps
from rmsl.model import distances, region_size_m
from rmsl.study.trials import Case, match, trial_scene

_SEARCHED = 200


def pictured_trial(case: Case, seed: int) -> tuple[int, str]:
    """The first trial in which SR-WAC works as the paper describes, and a caption's sentences that say so."""
    working = []
    for trial in range(_SEARCHED):
        scene = trial_scene(case.setting, trial, seed=seed)
        steps = sr_wac_steps(case.problem(scene))
        errors = distances(scene.sources, steps.positions[match(scene.sources, steps.positions)]).diagonal()
        if len(steps.candidates) > len(errors) and errors.max() < 0.1 * region_size_m(case.setting.region):
            working.append(trial)
    rule = (
        "more than K grid points pass the paper's threshold and every initial estimate has a relative error "
        "below 10%"
    )
    if not working:
        return (
            0,
            f"This is trial 0 of seed {seed}. There is none among the first {_SEARCHED} in which {rule}.",
        )
    return working[0], (
        f"This is trial {working[0]} of seed {seed}: the first in which {rule}. "
        f"Of the first {_SEARCHED} trials, {len(working)} meet these conditions."
    )
