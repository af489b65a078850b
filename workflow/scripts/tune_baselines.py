"""Choose the baselines' settings on scenes of another seed than any that is reported: `make baselines`.

With K given, the loss is the mean log of the relative RMSE at three σ. With K unknown, it is GOSPA.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from rmsl import study
from rmsl.methods import BASELINES, resolve
from rmsl.methods.baselines.settings import TABLE
from workflow.benchmark.baselines import can_count, choices, coordinate_search
from workflow.benchmark.leaderboard import CUTOFF_M

SEED = 26
SCENES = {
    "given": {"over": {"sigma_db": [2, 6, 10]}, "trials": 200},
    "unknown": {"over": {"n_sources": [1, 2, 3, 4, 5]}, "trials": 80, "count_known": False},
}


def tune(method: str, count: str) -> list[dict]:
    def loss(settings: dict[str, float]) -> float:
        results = study.run({method: partial(resolve(method), **settings)}, seed=SEED, **SCENES[count])
        if count == "unknown":
            return float(study.gospa(results, cutoff_m=CUTOFF_M)["value"].mean())
        return float(np.exp(np.log(study.relative_rmse(results)["value"]).mean()))

    values = choices(method, counting=count == "unknown", effort=True)
    best = coordinate_search(loss, {name: tried[0] for name, tried in values.items()}, values)
    print(f"{method}, count {count}: {loss(best):.4g} with {best}", flush=True)
    return [{"method": method, "count": count, "setting": name, "value": best[name]} for name in best]


if __name__ == "__main__":
    methods = sys.argv[1:] or list(BASELINES)
    jobs = [
        (method, count) for method in methods for count in SCENES if count == "given" or can_count(method)
    ]
    rows = pd.DataFrame([row for own in Parallel(-1)(delayed(tune)(*job) for job in jobs) for row in own])
    table = pd.concat([pd.read_csv(TABLE).query("method not in @methods"), rows])
    table.sort_values(["method", "count"], kind="stable").to_csv(TABLE, index=False, float_format="%g")
