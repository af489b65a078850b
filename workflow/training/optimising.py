"""The network's loss, and its minimisation with the Muon optimiser, in JAX."""

from typing import Any

import numpy as np

from rmsl.methods.learned.features import MOST_TOKENS
from rmsl.methods.learned.network import DOF, MOST_SOURCES, Weights, forward
from rmsl.model import Array
from rmsl.runtime.progress import progress_bar

try:
    import jax
    import jax.numpy as jnp
    import optax
except ImportError as error:
    raise ImportError('training needs JAX and optax: run pip install ".[train]" in rmsl\'s folder') from error

_BATCH = 64
_LENGTHS = np.array([12, 28, MOST_TOKENS])  # a scene's tokens are padded to one of these
_COUNT_HIDDEN = 0.25  # the share of the scenes in which the network is not given the number of sources


def loss(weights: Weights, tokens: Any, n_tokens: Any, sources: Any, n_sources: Any, hidden: Any) -> Any:
    """One scene's negative log density of its sources, and of their number if that is `hidden`."""
    present, given = jnp.arange(len(tokens)) < n_tokens, jnp.where(hidden, 0, n_sources)
    mixture, log_counts = forward(weights, tokens[:, :2], tokens[:, 2:], present, given, jnp)
    centres, log_scales, log_weights = mixture
    squared = ((sources[:, None] - centres) ** 2).sum(axis=2) * jnp.exp(-2 * log_scales)
    log_terms = log_weights - jnp.log(2 * np.pi) - 2 * log_scales - (DOF + 2) / 2 * jnp.log1p(squared / DOF)
    total = jnp.where(jnp.arange(MOST_SOURCES) < n_sources, jax.nn.logsumexp(log_terms, axis=1), 0).sum()
    return -total / n_sources**0.5 - hidden * log_counts[n_sources - 1]


def optimise(
    weights: Weights, examples: np.ndarray, order: np.ndarray, rate: float, rng: np.random.Generator
) -> tuple[Weights, Array]:
    """The weights after the examples in this order, and each step's loss. JAX's devices share each batch."""
    batches = np.resize(order, (-(-len(order) // _BATCH), _BATCH))
    lengths = np.unique(_LENGTHS[np.searchsorted(_LENGTHS, examples["n_tokens"])])
    mesh = jax.sharding.Mesh(jax.devices()[: np.gcd(_BATCH, jax.device_count())], "batch")

    def schedule(step: Any) -> Any:
        return rate * jnp.minimum((step + 1) / min(100, len(batches) / 10), 1) * (1 - step / len(batches))

    @jax.shard_map(mesh=mesh, in_specs=(jax.P(), jax.P("batch")), out_specs=jax.P(), check_vma=False)
    def mean_loss_and_gradient(weights: Weights, batch: Any) -> Any:
        def padded_to(length: int) -> Any:
            return lambda tokens, *others: jax.value_and_grad(loss)(weights, tokens[:length], *others)

        def add(total: Any, scene: Any) -> Any:
            own = jax.lax.switch((scene[1] > lengths).sum(), [*map(padded_to, lengths)], *scene)
            return jax.tree.map(lambda mean, each: mean + each / _BATCH, total, own), None

        total, _ = jax.lax.scan(add, (0.0, jax.tree.map(jnp.zeros_like, weights)), batch)
        return jax.lax.psum(total, "batch")

    optimiser = optax.chain(optax.clip_by_global_norm(1.0), optax.contrib.muon(schedule, weight_decay=0.02))

    @jax.jit
    def step(weights: Weights, state: Any, batch: Any) -> Any:
        value, gradient = mean_loss_and_gradient(weights, batch)
        updates, state = optimiser.update(gradient, state, weights)
        return optax.apply_updates(weights, updates), state, value

    weights, losses = jax.tree.map(jnp.float32, weights), []
    weights, state = jax.device_put((weights, optimiser.init(weights)), jax.NamedSharding(mesh, jax.P()))
    for rows in progress_bar(batches, unit="step", delay=60, leave=False):
        batch = [examples[name][rows] for name in examples.dtype.fields or ()]
        weights, state, value = step(weights, state, [*batch, rng.random(_BATCH) < _COUNT_HIDDEN])
        losses.append(float(value))
    return jax.tree.map(np.float64, weights), np.array(losses)
