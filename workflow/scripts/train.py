"""Train the network of `learned`: train.py OUTPUT SCENES EPOCHS SEED THREADS"""

import sys
from functools import partial
from importlib.util import find_spec

from joblib import Parallel, delayed

from rmsl import Setting, study
from rmsl.methods.learned.features import MOST_SENSORS
from rmsl.methods.learned.network import MOST_SOURCES
from workflow.training import train, varied_scene

PART = 5000  # scenes in memory at a time
DEVICES = 2  # the rounding depends on it, so it is the same on any number of cores

if __name__ == "__main__":
    if not (find_spec("jax") and find_spec("optax")):
        sys.exit('Training needs JAX and optax: run pip install -c constraints.txt -e ".[train]"')
    import jax

    jax.config.update("jax_num_cpu_devices", DEVICES)
    scenes, epochs, seed, threads = map(int, sys.argv[2:])
    draw = partial(study.scenes, setting=Setting(n_sources=MOST_SOURCES, n_sensors=MOST_SENSORS))
    parts = Parallel(min(threads, 2), return_as="generator")(
        delayed(draw)(generator=varied_scene, trials=min(PART, scenes - first), seed=seed * scenes + first)
        for first in range(0, scenes, PART)
    )
    network = train(parts, epochs=epochs, seed=seed)
    network.save(sys.argv[1])
    print(f"Wrote {sys.argv[1]}. The mean loss of the last 100 steps is {network.losses[-100:].mean():.3f}.")
