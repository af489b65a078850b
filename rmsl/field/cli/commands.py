"""What each command does with its parsed arguments."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import rmsl
from rmsl.field.cli.formats import FORMATS
from rmsl.field.cli.messages import Digest, printable, say, warn
from rmsl.field.reading.options import ReadOptions, listed
from rmsl.field.reading.refusal import Refusal
from rmsl.runtime.files import check_writable

if TYPE_CHECKING:
    import xarray as xr

    from rmsl.field.cli.formats.output import Output
    from rmsl.field.inputs import Options
    from rmsl.fix import Fix

_LEARNT = ("gain_db", "noise_floor_db", "alpha", "sigma_db")  # a log with no known places may give fewer


def run_inspect(args: Namespace) -> None:
    from rmsl.field.reading.account import Account
    from rmsl.field.reading.read import read_log

    account, failure = Account(), None
    try:
        read_log(args.files, args.sensors, ReadOptions.of(**_reader_options(args)), account)
    except (ValueError, OSError) as error:
        failure = error
    if args.format == "json":
        error_line = failure.cause if isinstance(failure, Refusal) else failure and str(failure)
        print(json.dumps(asdict(account) | {"error": error_line}), flush=True)
    else:
        print(account.text(), flush=True)
        warn(account.warnings)
    if failure:
        raise failure


def run_locate(args: Namespace) -> None:
    readings, output = _prepare(args, tracked=False)
    from rmsl.field.locating.each import locate_each

    fixes = _with_suggestions(args, readings, locate_each(readings, _options(args, readings)))
    if not output.shows_warnings:
        _say_what_was_read(readings)
    _present(args, readings, fixes, output)


def _with_suggestions(args: Namespace, readings: xr.Dataset, fixes: Iterable[Fix]) -> Iterable[Fix]:
    """Options that cannot work are refused at once. A fix that allows no suggestion gets a warning."""
    if args.suggest is None:
        if args.candidates is not None:
            raise ValueError("--candidates needs --suggest N")
        return fixes
    from rmsl.field.reading.read import read_places
    from rmsl.field.suggesting import check_request

    if args.method not in ("auto", "bayes") or args.format == "csv":
        raise ValueError("--suggest needs --method auto or bayes, and any --format but csv")
    options = ReadOptions.of(**_reader_options(args))
    candidates = None if args.candidates is None else read_places(args.candidates, options, "lat" in readings)
    check_request(args.suggest, candidates)

    def suggested(fix: Fix) -> Fix:
        if fix.error or fix.heard_only:
            return fix
        try:
            return replace(fix, suggested=rmsl.suggest(fix, args.suggest, candidates))
        except ValueError as error:
            return replace(fix, warnings=[*fix.warnings, f"No place is suggested: {error}."])

    return map(suggested, fixes)


def run_track(args: Namespace) -> None:
    readings, output = _prepare(args, tracked=True)
    from rmsl.field.tracking.following import track_each

    options = _options(args, readings, speed=args.speed, causal=args.causal, progress=not args.causal)
    fixes = track_each(readings, options)
    if not output.shows_warnings:
        _say_what_was_read(readings)
    # Smoothing does its work, and shows its own progress, before any fix can be written.
    _present(args, readings, fixes if args.causal else list(fixes), output)


def _options(args: Namespace, readings: xr.Dataset, **tracking: Any) -> Options:
    from rmsl.field.inputs import Options

    return Options.of(
        readings,
        n_sources=args.sources,
        sigma_db=args.sigma_db,
        alpha=args.alpha,
        region=args.region and (tuple(args.region[:2]), tuple(args.region[2:])),
        power_range=args.power_range and tuple(args.power_range),
        noise_floor=args.noise_floor,
        calibration=args.calibration,
        background=args.background and _read_background(args),
        method=args.method,
        seed=args.seed,
        jobs=1 if args.jobs is None else args.jobs,
        **tracking,
    )


def run_calibrate(args: Namespace) -> None:
    from rmsl.field.calibration_file import check_output
    from rmsl.field.locating.each import count_fixes

    check_output(args.output, [*args.files, args.sensors])
    readings = _read(args)
    _say_what_was_read(readings)
    calibration = rmsl.calibrate(readings, args.output)
    notes = Digest()
    by_time = readings.note.to_series() if "note" in readings else {}
    for time, note in by_time.items():
        notes.add(f"snapshot {time}", note.splitlines())
    noted, count = {line for _, note in by_time.items() for line in note.splitlines()}, count_fixes(readings)
    stored = [*readings.attrs["warnings"], *calibration.attrs.get("warnings", "").splitlines()]
    general = [message for message in dict.fromkeys(stored) if message not in noted]
    warn([*general, *notes.lines(count)])

    learnt = calibration[[name for name in _LEARNT if name in calibration]]
    table = learnt.to_dataframe().groupby("sensor", sort=False)[list(learnt)].last()
    print(table.rename(index=printable).to_string(float_format="{:.2f}".format, na_rep="-"), flush=True)
    if summary := calibration.attrs.get("summary"):
        print("", *map(printable, summary.splitlines()), sep="\n", flush=True)
    say(f"wrote {args.output}: {len(table)} sensors from {count} snapshots")


def _read(args: Namespace, files: list[str] | None = None) -> xr.Dataset:
    return rmsl.read_readings(files or args.files, sensors=args.sensors, **_reader_options(args))


def _read_background(args: Namespace) -> xr.Dataset:
    try:
        return _read(args, args.background)
    except Refusal as refusal:
        refusal.remedy = {}  # the options would apply to the log too, on which they have not been tried
        raise


def _reader_options(args: Namespace) -> dict[str, Any]:
    names = "unit negate missing window coordinates band sheet encoding decimal date_order"
    return {name: getattr(args, name) for name in names.split()} | {"columns": dict(args.column)}


def _say_what_was_read(readings: xr.Dataset) -> None:
    say(readings.attrs["account"].partition("\n")[0] + " (rmsl inspect shows more)")


def _check_output_options(args: Namespace) -> None:
    """Refuse, before the long work, what could not be written after it."""
    if args.regions and not FORMATS[args.format].needs_degrees:
        raise ValueError("--regions needs --format geojson")
    kind = Path(args.plot or "").suffix.lower()
    if args.plot is not None:
        if kind not in (".png", ".pdf", ".svg", ".html"):
            raise ValueError(f"--plot needs a name that ends in .png, .pdf, .svg or .html, got {args.plot!r}")
        logs = [*args.files, *(args.background or [])]
        check_writable(args.plot, [*logs, args.sensors, args.calibration, vars(args).get("candidates")])
    if args.tiles:
        if kind != ".html":
            raise ValueError("tiles go beneath an HTML map only: give --plot a name that ends in .html")
        from rmsl.plots.projection import tile_provider

        tile_provider(args.tiles)


def _prepare(args: Namespace, *, tracked: bool) -> tuple[xr.Dataset, Output]:
    """The readings, and the format that was asked for, unless they do not suit it or the map."""
    _check_output_options(args)
    from rmsl.field.dataset import choose_emitters, emitter_list, fewest_in_a_snapshot
    from rmsl.field.inputs import MIN_SENSORS
    from rmsl.field.locating.each import count_fixes

    readings = choose_emitters(_read(args), args.emitter)
    geographic = "lat" in readings
    if FORMATS[args.format].needs_degrees and not geographic:
        raise ValueError(
            f"--format {args.format} needs latitude and longitude, but the file is in metres: "
            "use --format json"
        )
    if args.tiles and not geographic:
        raise ValueError("tiles need latitude and longitude, but the file is in metres")
    return readings, FORMATS[args.format](
        geographic=geographic,
        unit=readings.attrs["unit"],
        many=count_fixes(readings) > 1,
        emitters=emitter_list(readings),
        sparse=fewest_in_a_snapshot(readings) < MIN_SENSORS,
        regions=args.regions,
        tracked=tracked,
        in_utc=readings.attrs.get("time_zone") == "UTC",
    )


def _present(args: Namespace, readings: xr.Dataset, fixes: Iterable[Fix], output: Output) -> None:
    """Write the fixes of the readings, and draw them if that was asked for."""
    from rmsl.field.cli.report import report
    from rmsl.field.locating.each import count_fixes

    file = args.files[0] if len(args.files) == 1 else listed(args.files)
    total, warnings = count_fixes(readings), readings.attrs["warnings"]
    kept = report(fixes, output, total=total, file=file, file_warnings=warnings, keep=bool(args.plot))
    if args.plot:
        from rmsl.plots.fix import plot_track
        from rmsl.plots.style import save

        names = json.loads(readings.attrs.get("ssids", "{}"))
        save(plot_track(kept, tiles=args.tiles, names=names), Path(args.plot).expanduser())
