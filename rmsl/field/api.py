"""`rmsl.locate` for every method and every kind of input, and `rmsl.track` for a run of snapshots."""

from __future__ import annotations

import sys
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from rmsl.field.inputs import Options, check_snapshot
from rmsl.field.locating.snapshot import solve_snapshot
from rmsl.fix import Fix, Track

if TYPE_CHECKING:
    from collections.abc import Iterable

    import numpy as np
    import pandas as pd
    import xarray as xr
    from numpy.typing import ArrayLike

    from rmsl.model import Region


def locate(
    sensors: ArrayLike | xr.Dataset | pd.DataFrame | str | PathLike[str],
    rss: ArrayLike | None = None,
    *,
    unit: str | None = None,
    n_sources: int | None = None,
    sigma_db: float | None = None,
    alpha: float | None = None,
    region: Region | None = None,
    power_range: tuple[float, float] | None = None,
    noise_floor: ArrayLike | None = None,
    calibration: str | PathLike[str] | xr.Dataset | None = None,
    background: xr.Dataset | pd.DataFrame | str | PathLike[str] | None = None,
    method: str = "auto",
    seed: int | np.random.Generator = 0,
    grid: int | tuple[int, int] = 11,
    solver: str = "fast",
    progress: bool = False,
    emitter: str | Iterable[str] | None = None,
    jobs: int = 1,
) -> Any:
    """Find the transmitters that share a channel, from the signal strength at sensors.

    Args:
        sensors: (M, 2) positions in metres, a dataset from `read_readings`, or a file or table that it reads.
        rss: (M,) readings; NaN and −inf are missing. Left out with a dataset.
        unit: "dBm", "mW", or "dB" for uncalibrated levels. By default "dBm", or the dataset's own.
        n_sources: K. If left out, 1 for a named emitter or a packet network's message, and otherwise counted.
        sigma_db: Standard deviation of the shadowing. Estimated if left out.
        alpha: Path-loss exponent. Estimated if left out. A calibration has its own.
        region: ((x_min, x_max), (y_min, y_max)), or ((south, north), (west, east)) for a dataset in
            degrees. By default the sensors' bounding box with a margin.
        power_range: The lowest and highest level of a source at 1 m, in `unit`. Estimated if left out.
        noise_floor: In `unit`, one value or one for each sensor. A reading there is evidence that no
            source is near.
        calibration: From `calibrate`, or the path of its file. It needs a dataset, which names the sensors.
        background: A log of the usual state, with the noise and the transmitters that are always on: a
            dataset, or a file or table that `read_readings` reads. Only what rises above it is reported,
            which may be no source. It needs a dataset too.
        method: "bayes"; "learned", a neural network for up to six sources, which takes no model, region,
            calibration or background; or "auto", which pools those two, and is "bayes" where the network
            does not apply. Also "ml-global", "ml-repaired", "ml", "sr-wac", "mmse", "module:function", or
            one of the literature's: "peaks", "splot", "quasi-em", "sheng-hu", "omp" and "sbl".
        seed: The same seed gives the same answer.
        grid: Grid points along a side, or (nx, ny), for "ml", "ml-repaired", "sr-wac" and "mmse".
        solver: For those methods: "fast"; "cvxpy", which states their quadratic programs; or "plain",
            which also takes the paper's steps 1 to 7 in NumPy.
        progress: Show a progress bar for a dataset of many snapshots.
        emitter: The name of the emitter or channel to locate, or a list of them. By default all.
        jobs: How many processes share the snapshots, or -1 for every core. The answers are the same.

    Returns:
        A `Fix`. For more than one snapshot or emitter, a `Track`: a tuple with a `Fix` for each.

    Raises:
        ValueError: For input that cannot be right. The message names the cause.
    """
    given = locals().copy()  # every keyword is a field of `Options`
    readings, _ = given.pop("sensors"), given.pop("rss")
    if rss is None and (isinstance(readings, str | PathLike) or _is_a(readings, "pandas", "DataFrame")):
        from rmsl.field.reading.read import read_readings

        readings = read_readings(readings, unit=unit)
    if _is_a(readings, "xarray", "Dataset"):
        if rss is not None:
            raise ValueError("give either a dataset of readings, or sensors and rss, but not both")
        return _locate_dataset(readings, Options.of(readings, **given))
    if rss is None:
        raise ValueError("rss is missing: give sensors and rss, or the path of a file of readings")
    for name in ("calibration", "background"):
        if given[name] is not None:
            raise ValueError(f"a {name} knows sensors by name, so it needs a dataset from rmsl.read_readings")
    if emitter is not None:
        raise ValueError("arrays name no emitter: choosing one needs a dataset from rmsl.read_readings")
    given["unit"] = "dBm" if unit is None else unit
    options = Options(**given)
    return solve_snapshot(check_snapshot(readings, rss, options), options)


def track(
    readings: xr.Dataset | pd.DataFrame | str | PathLike[str],
    *,
    n_sources: int | None = None,
    calibration: str | PathLike[str] | xr.Dataset | None = None,
    background: xr.Dataset | pd.DataFrame | str | PathLike[str] | None = None,
    speed: float | None = None,
    causal: bool = False,
    seed: int | np.random.Generator = 0,
    unit: str | None = None,
    sigma_db: float | None = None,
    alpha: float | None = None,
    region: Region | None = None,
    power_range: tuple[float, float] | None = None,
    noise_floor: ArrayLike | None = None,
    progress: bool = False,
    emitter: str | Iterable[str] | None = None,
    jobs: int = 1,
) -> Track:
    """Follow the transmitters through a run of snapshots. Keywords that are not listed are `locate`'s.

    With no calibration, the sensors' gains and floors are learnt from the log, if it can show them.

    Args:
        readings: A dataset from `read_readings`, or a file or table that it reads with no options.
        n_sources: So many are on throughout. If left out, 1 for a named emitter or a packet network's
            messages; otherwise they are counted, and may switch on and off.
        speed: A typical speed in m/s; 0 is at rest. If left out, it is inferred for each source as it goes.
        causal: Use only the past for each fix. By default each draws on the whole log.
        jobs: How many processes share the emitters, unless `causal`. The answers are the same.

    Returns:
        A `Fix` for each snapshot and emitter, in order of time. `fix.ids` numbers its sources.

    Raises:
        ValueError: For input that cannot be right. A bad snapshot gives a `Fix` whose `error` says why.
    """
    given = locals().copy()  # every keyword is a field of `Options`
    from rmsl.field.reading.read import read_readings
    from rmsl.field.tracking.following import track_each

    dataset = given.pop("readings")
    if not _is_a(dataset, "xarray", "Dataset"):
        dataset = read_readings(dataset, unit=unit)
    return Track(track_each(dataset, Options.of(dataset, **given)))


def _is_a(value: object, module: str, kind: str) -> bool:
    """`isinstance`, without the time that it takes to import the module."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], kind))


def _locate_dataset(readings: xr.Dataset, options: Options) -> Fix | Track:
    from rmsl.field.dataset import choose_emitters
    from rmsl.field.locating.each import count_fixes, locate_each
    from rmsl.runtime.progress import progress_bar

    readings = choose_emitters(readings, options.emitter)
    fixes, count = locate_each(readings, replace(options, emitter=None)), count_fixes(readings)
    if count != 1:
        return Track(progress_bar(fixes, total=count, unit="fix", disable=not options.progress))
    fix = next(fixes)
    if fix.error:
        raise ValueError(fix.error)
    return fix
