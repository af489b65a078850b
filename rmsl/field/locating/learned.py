"""Locating with a trained network, which takes no model."""

from dataclasses import replace

import numpy as np

from rmsl.field.frame import remote_sensors
from rmsl.field.inputs import Options, Snapshot
from rmsl.field.locating.warnings import count_warnings, layout_warnings, parked_warnings
from rmsl.field.places import merge_places
from rmsl.field.preprocessing import as_signals
from rmsl.fix import Fix
from rmsl.methods.learned import Network
from rmsl.methods.learned.network import MOST_SOURCES
from rmsl.model import Array


def network_of(options: Options) -> Network | None:
    """The method, if it is a network. Options that a network cannot use are an error."""
    if options.has_posterior or not isinstance(network := options.estimator(), Network):
        return None
    unused = ("sigma_db", "alpha", "power_range", "region", "calibration")
    if given := [name for name in unused if getattr(options, name) is not None]:
        raise ValueError(f"{options.method} cannot use {' or '.join(given)}: leave that out, or use bayes")
    network.check_count(options.n_sources)
    return network


def run_network(network: Network, snapshot: Snapshot, options: Options) -> Fix:
    fix = network.fix_of(*network_inputs(snapshot, options), options.n_sources)
    warnings = [*snapshot.warnings, *parked_warnings(snapshot), *layout_warnings(snapshot.sensors)]
    warnings += count_warnings(fix.count_probabilities, MOST_SOURCES)
    return replace(fix, warnings=warnings + fix.warnings)


def network_inputs(snapshot: Snapshot, options: Options) -> tuple[Array, Array]:
    """Sensors and levels. A censored reading is given as in training: 1 dB below the weakest detection."""
    # Places are merged on a grid, so it is turned with the sensors.
    offsets = snapshot.sensors - snapshot.sensors.mean(axis=0)
    x, y = offsets[np.hypot(*offsets.T).argmax()]
    axes = np.array([[x, -y], [y, x]]) / np.hypot(x, y)
    places = merge_places(replace(snapshot, sensors=snapshot.sensors @ axes))
    signals = as_signals(replace(places, sensors=places.sensors @ axes.T), options)
    weakest_db = signals.level_db[~signals.censored].min(initial=signals.level_db.max())
    level_db = np.where(signals.censored, weakest_db - 1, signals.level_db)
    near = ~remote_sensors(signals.sensors)
    return signals.sensors[near], level_db[near]
