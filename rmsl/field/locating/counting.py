"""Which numbers of sources the readings can determine, and the probability that there is none."""

from dataclasses import replace

from scipy.special import expit

from rmsl.field.floors import too_loud_for_noise
from rmsl.field.inputs import MIN_SENSORS, Options, Snapshot
from rmsl.field.locating.one_source import average_fits, sum_over_cells
from rmsl.field.model import Signals
from rmsl.field.priors import Priors
from rmsl.methods import MOST_COUNTED

_NOISE_PENALTY = 4.0  # the ln prior odds of a source against none: in a small room, levels hardly differ


def most_sources(n_sensors: int, options: Options) -> int:
    """Each source has three unknowns, and α is one more unless it is given or calibrated."""
    spare = n_sensors - (options.alpha is None and options.calibration is None)
    return min(max(spare // 3, 1), MOST_COUNTED)


def may_be_noise(places: Snapshot, options: Options) -> bool:
    """Readings above a known floor are signal, and so are those of sensors that say when they do not hear."""
    told = options.n_sources, options.calibration, places.floor_db, places.unheard
    return all(each is None for each in told) and len(places.sensors) >= MIN_SENSORS


def log_odds_of_noise(signals: Signals, priors: Priors, unit: str) -> float:
    """That the readings are each sensor's own noise at an unknown level, and not those of a source.

    Noise that is louder than any receiver's needs a wrong unit as well, so it pays the penalty twice.
    """
    source = replace(priors, power_range_db=None)
    noise = replace(source, shadowing_models=priors.shadowing_models[:1])
    log_bayes_factor = (
        log_evidence_of_one_level(signals, noise) - sum_over_cells(signals, source).log_evidence
    )
    return log_bayes_factor - _NOISE_PENALTY * (2 if too_loud_for_noise(signals.level_db, unit) else 1)


def with_no_source(probabilities: dict[int, float], log_odds: float) -> dict[int, float]:
    """The probabilities of the counts, once noise alone has these odds."""
    none = float(expit(log_odds))
    scaled = {count: (1 - none) * own for count, own in probabilities.items()}
    return dict(sorted((scaled | {0: none + scaled.get(0, 0.0)}).items()))


def log_evidence_of_one_level(signals: Signals, priors: Priors) -> float:
    """Of a mean level that is the same at every sensor, which is α = 0."""
    return average_fits(signals, replace(priors, alpha=0.0, alpha_known=True), signals.sensors[:1])[0, 0]
