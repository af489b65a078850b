import numpy as np


def locate(problem, rng):
    """Put each source on the loudest sensor that is 300 m or more from those already chosen."""
    level, chosen = problem.rss_mw.copy(), []
    for _ in range(problem.n_sources):
        chosen.append(problem.sensors[level.argmax()])
        level[np.linalg.norm(problem.sensors - chosen[-1], axis=1) < 300] = 0
    return np.array(chosen)
