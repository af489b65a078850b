"""The network: attention between sensors, each of which carries a point that moves towards a source.

It is written once for `xp`, which is NumPy to locate and jax.numpy to train.
"""

from typing import Any

import numpy as np

from rmsl.methods.learned.features import N_FEATURES

MOST_SOURCES = 6
DOF = 5  # of each Student-t component
_WIDTH, _HEADS, _LAYERS, _COMPONENTS = 48, 4, 4, 2
_MODE_SCALES = (0.25, 1, 4)  # squared distances
_SOFTENING = 0.02  # added to a squared distance, so that its logarithm is finite

Weights = dict[str, Any]


def initial_weights(rng: np.random.Generator) -> Weights:
    """Each matrix has its bias as its last row. Those that add to the state or move a point start small."""
    layer = {
        "attend": (_WIDTH, 3 * _WIDTH + _HEADS, 1),
        "mix": (_WIDTH + _HEADS * (_HEADS + 1) + 1, _WIDTH, 0.3),
        "expand": (_WIDTH, 2 * _WIDTH, 1),
        "reduce": (2 * _WIDTH, _WIDTH, 0.3),
        "move": (_WIDTH, _HEADS, 0.05),
    }
    shapes = {f"{name}{n}": shape for n in range(_LAYERS) for name, shape in layer.items()}
    shapes |= {"embed": (N_FEATURES + MOST_SOURCES + 1, _WIDTH, 1), "count": (_WIDTH, MOST_SOURCES, 0.1)}
    shapes |= {"pool": (2 * _WIDTH + len(_MODE_SCALES), _WIDTH, 1)}
    shapes |= {"mixture": (_WIDTH, _COMPONENTS * (_HEADS + 2), 0.1)}
    return {
        name: np.vstack([rng.normal(0, gain / rows**0.5, (rows, columns)), np.zeros(columns)])
        for name, (rows, columns, gain) in shapes.items()
    }


def forward(weights: Weights, places: Any, features: Any, present: Any, count: Any, xp: Any = np) -> Any:
    """The density of the sources, as a mixture of C isotropic Student-t components, and their number.

    Args:
        places, features: (N, 2) and (N, F), from `encode`.
        present: (N,) False for a token that only pads a batch.
        count: The number of sources, or 0 if it is unknown.

    Returns:
        The components' (C, 2) centres, (C,) log scales and (C,) log weights; and the log probabilities of
        1 to `MOST_SOURCES` sources, which are trained only with `count` unknown.
    """

    def dense(name: str, x: Any) -> Any:
        return x @ weights[name][:-1] + weights[name][-1]

    def normalised(x: Any) -> Any:
        return x / xp.sqrt((x**2).mean(axis=-1, keepdims=True) + 1e-6)

    def log_softmax(x: Any) -> Any:
        x = x - x.max(axis=-1, keepdims=True)
        return x - xp.log(xp.exp(x).sum(axis=-1, keepdims=True))

    n, absent = len(places), xp.where(present, 0, -1e9)
    given = xp.broadcast_to(xp.arange(MOST_SOURCES + 1) == count, (n, MOST_SOURCES + 1))
    state, points = dense("embed", xp.concatenate([features, given], axis=1)), places
    for layer in range(_LAYERS):
        projected = dense(f"attend{layer}", normalised(state))
        query, key, value = projected[:, :-_HEADS].reshape(n, 3, _HEADS, -1).transpose(1, 2, 0, 3)
        # Each head's attention falls as a power of the distance from the point, and the token sets the power.
        power = (projected[:, -_HEADS:] + xp.arange(_HEADS)).T[..., None]
        squared = (points[:, :1] - places[:, 0]) ** 2 + (points[:, 1:] - places[:, 1]) ** 2
        log_distance = xp.log(squared + _SOFTENING) / 2
        logits = query @ key.swapaxes(1, 2) / query.shape[-1] ** 0.5 - power * log_distance + absent
        attention = xp.exp(logits - logits.max(axis=-1, keepdims=True))
        attention = attention / attention.sum(axis=-1, keepdims=True)
        value = xp.concatenate([value, xp.broadcast_to(places, (_HEADS, n, 2))], axis=2)
        pooled = (attention @ value).swapaxes(0, 1)
        offsets = pooled[..., -2:] - points[:, None]
        # The state sees only lengths and angles, so it does not depend on the axes.
        products = offsets[:, None, :, 0] * offsets[..., :1] + offsets[:, None, :, 1] * offsets[..., 1:]
        moved = xp.log(((points - places) ** 2).sum(axis=1) + _SOFTENING) / 2
        parts = pooled[..., :-2], xp.arcsinh(2 * products), (attention * log_distance).sum(axis=2).T, moved
        state = state + dense(f"mix{layer}", xp.concatenate([part.reshape(n, -1) for part in parts], axis=1))
        hidden = xp.maximum(dense(f"expand{layer}", normalised(state)), 0) ** 2
        state = state + dense(f"reduce{layer}", hidden)
        points = points + (dense(f"move{layer}", normalised(state))[..., None] * offsets).sum(axis=1)

    state = normalised(state)
    mixture = dense("mixture", state).reshape(n, _COMPONENTS, -1)
    centres = points[:, None] + (mixture[..., 2:, None] * offsets[:, None]).sum(axis=2)
    log_weights = log_softmax((mixture[..., 0] + absent[:, None]).ravel())
    # The probability that two draws lie close together is about one over the number of modes.
    shares = xp.exp(log_weights).reshape(n, -1).sum(axis=1)
    squared = (points[:, :1] - points[:, 0]) ** 2 + (points[:, 1:] - points[:, 1]) ** 2
    close = xp.stack([shares @ (1 / (1 + squared / scale) ** 2) @ shares for scale in _MODE_SCALES])
    pooled = xp.concatenate([present @ state / present.sum(), shares @ state, -4 * xp.log(close) - 3])
    log_counts = log_softmax(dense("count", xp.tanh(dense("pool", pooled))))
    return (centres.reshape(-1, 2), mixture[..., 1].ravel(), log_weights), log_counts
