"""The scenes on which the network of `learned` is trained, and the training."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib.externals.loky import ProcessPoolExecutor
from scipy import special, stats

import rmsl
from rmsl import study
from rmsl.methods import resolve
from rmsl.methods.learned import Network
from rmsl.methods.learned.features import encode
from rmsl.methods.learned.network import DOF, forward
from workflow.training import fitting, varied_scene

SNAKEFILE = Path(__file__).parents[1] / "workflow" / "Snakefile"


@given(seed=st.integers(0, 9999), most_sources=st.integers(1, 6), most_sensors=st.integers(3, 300))
def test_a_varied_scene_keeps_to_the_settings_numbers(seed, most_sources, most_sensors):
    setting = rmsl.Setting(n_sources=most_sources, n_sensors=most_sensors)
    scene = varied_scene(setting, np.random.default_rng(seed))
    assert 1 <= len(scene.sources) <= most_sources
    assert 3 <= len(scene.sensors) == len(scene.rss_mw) <= most_sensors
    assert np.isfinite(scene.rss_dbm).all()


def test_a_sites_own_sensors_are_kept():
    sensors = np.random.default_rng(0).uniform(0, 30, (9, 2))
    setting = rmsl.Setting(layout=sensors, region=((0, 30), (0, 30)), n_sources=2)
    scenes = study.scenes(setting=setting, generator=varied_scene, trials=50)
    placed = scenes.sensors.values.reshape(-1, 2)
    assert set(map(tuple, placed[np.isfinite(placed[:, 0])])) == set(map(tuple, sensors))
    assert 0 <= scenes.true_positions.min() < scenes.true_positions.max() <= 30


def test_scenes_with_too_many_sources_are_refused():
    with pytest.raises(ValueError, match="7 sources"):
        fitting._examples(study.scenes(setting=rmsl.Setting(n_sources=7), trials=2))


def test_jax_with_padding_gives_the_likelihood_of_numpys_mixture():
    pytest.importorskip("jax")

    def losses_in_jax(weights, example):
        import jax

        from workflow.training.optimising import loss

        return [float(jax.jit(loss)(weights, *example, hidden)) for hidden in (False, True)]

    scenes = study.scenes(setting=rmsl.Setting(n_sensors=20), trials=2)
    weights, example, scene = resolve("learned").weights, fitting._examples(scenes)[0], scenes.isel(trial=0)
    tokens = encode(scene.sensors.values, 10 * np.log10(scene.rss_mw.values))
    with ProcessPoolExecutor(1) as other_process:  # JAX's threads would make later tests' forks unsafe
        in_jax = other_process.submit(losses_in_jax, weights, example).result()
    sources = example["sources"][:3]
    for hidden in (False, True):
        mixture, log_counts = forward(weights, *tokens[:2], np.ones(20, bool), 0 if hidden else 3)
        terms = [
            log_weight + stats.multivariate_t(centre, np.exp(2 * log_scale), df=DOF).logpdf(sources)
            for centre, log_scale, log_weight in zip(*mixture, strict=True)
        ]
        expected = -special.logsumexp(terms, axis=0).sum() / np.sqrt(3) - hidden * log_counts[2]
        assert in_jax[hidden] == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_a_few_steps_of_the_workflows_training_lower_the_loss(tmp_path, draw):
    pytest.importorskip("jax")
    command = [sys.executable, "-m", "snakemake", "train_reference", "--snakefile", SNAKEFILE, "--cores", "1"]
    config = ["--config", "train_scenes=700", "train_epochs=3"]
    done = subprocess.run([*command, *config], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (path,) = tmp_path.glob("results/*/pretrained.npz")
    network = Network.open(path)
    assert len(network.losses) == 30
    assert network.losses[-10:].mean() < network.losses[:10].mean() - 0.5
    assert (network.radius_factors != 1).all()
    assert np.isfinite(network(draw(0)[1]).radius90_m).all()
