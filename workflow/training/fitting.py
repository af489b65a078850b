"""Training the network of the `learned` estimator on simulated scenes."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from rmsl.methods.learned import Network
from rmsl.methods.learned.decoding import decode
from rmsl.methods.learned.features import MOST_TOKENS, N_FEATURES, encode
from rmsl.methods.learned.network import MOST_SOURCES, Weights, forward, initial_weights
from rmsl.model import Array, as_whole
from rmsl.study.exchange import FORMAT
from rmsl.study.trials import match

_HELD_OUT, _MOST_HELD_OUT = 0.1, 6000  # of the scenes, to calibrate the radii
_EXAMPLE = np.dtype(
    [
        ("tokens", np.float32, (MOST_TOKENS, 2 + N_FEATURES)),
        ("n_tokens", np.int32),
        ("sources", np.float32, (MOST_SOURCES, 2)),
        ("n_sources", np.int32),
    ]
)


def train(
    scenes: xr.Dataset | Iterable[xr.Dataset],
    *,
    epochs: int = 1,
    start: Network | None = None,
    learning_rate: float = 6e-3,
    seed: int = 0,
) -> Network:
    """Fit the network by maximum likelihood of the true positions, and calibrate its radii. It needs JAX.

    Args:
        scenes: From `study.scenes`; or several such datasets, which are read one at a time.
        epochs: How often each scene is used.
        start: A network to train further, such as `rmsl.methods.resolve("learned")`.
        learning_rate: Its peak, from which it falls linearly to zero.
    """
    from workflow.training.optimising import optimise

    epochs, rng = as_whole(epochs, "epochs", least=1), np.random.default_rng(seed)
    examples = np.concatenate([*map(_examples, [scenes] if isinstance(scenes, xr.Dataset) else scenes)])
    n_held_out = min(int(_HELD_OUT * len(examples)), _MOST_HELD_OUT)
    held_out, used = np.split(rng.permutation(len(examples)), [n_held_out])
    order = np.concatenate([rng.permutation(used) for _ in range(epochs)])
    weights = initial_weights(rng) if start is None else start.weights
    weights, losses = optimise(weights, examples, order, learning_rate, rng)
    if not np.isfinite(losses).all():
        raise ValueError(f"the training diverged: try a learning_rate below {learning_rate:g}")
    factors = np.ones(MOST_SOURCES) if start is None else start.radius_factors
    return Network(weights, _calibrated(factors, weights, examples[held_out]), losses)


def _examples(scenes: xr.Dataset) -> np.ndarray:
    if not isinstance(scenes, xr.Dataset) or scenes.attrs.get("format") != FORMAT:
        raise ValueError("scenes must be a dataset from study.scenes, or several of them")
    scenes = scenes.transpose(..., "sensor", "source", "xy")
    sensors, truths = scenes["sensors"].values, scenes["true_positions"].values
    levels_db = 10 * np.log10(scenes["rss_mw"].values)
    examples = np.zeros(levels_db.shape[:-1], _EXAMPLE)
    for at in np.ndindex(examples.shape):
        present, truth, example = np.isfinite(levels_db[at]), truths[at] @ [1, 1j], examples[at]
        tokens = encode(sensors[at][present], levels_db[at][present])
        sources = (truth[np.isfinite(truth)] - tokens.origin) / tokens.unit
        if not 1 <= len(sources) <= MOST_SOURCES:
            raise ValueError(f"a scene has {len(sources)} sources, and the network takes 1 to {MOST_SOURCES}")
        example["n_tokens"], example["n_sources"] = len(tokens.places), len(sources)
        example["tokens"][: len(tokens.places)] = np.hstack([tokens.places, tokens.features])
        example["sources"][: len(sources)] = sources.view(float).reshape(-1, 2)
    return examples.ravel()


def _calibrated(factors: Array, weights: Weights, examples: np.ndarray) -> Array:
    """For each count, the 90% quantile of error / radius. One with under ten sources keeps its factor."""
    ratios: list[list[float]] = [[] for _ in factors]
    for tokens, length, sources, count in examples:
        mixture, _ = forward(weights, tokens[:length, :2], tokens[:length, 2:], np.ones(length, bool), count)
        places, radii = decode(mixture, count)
        order = match(sources[:count], places.view(float).reshape(-1, 2))
        ratios[count - 1] += list(np.abs(places[order] - sources[:count] @ [1, 1j]) / radii[order])
    return np.array(
        [np.quantile(own, 0.9) if len(own) >= 10 else old for own, old in zip(ratios, factors, strict=True)]
    )
