"""The command's arguments and its help."""

import argparse
import re
from typing import Any, NoReturn

import rmsl
from rmsl.field.cli.commands import run_calibrate, run_inspect, run_locate, run_track
from rmsl.field.cli.formats import FORMATS
from rmsl.field.reading.options import COORDINATES, DATE_ORDERS, DECIMALS, ROLES

_FILE_KINDS = "CSV, xlsx, JSON, GPX or Parquet"
_SWEEPS = "For rtl_power sweeps, give a FILE for each sensor"
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"rmsl: error: {message} (see {self.prog} --help)\n")

    def _parse_optional(self, arg_string: str) -> Any:
        # argparse takes -1e-3 and -inf for options.
        try:
            float(arg_string)
        except ValueError:
            return super()._parse_optional(arg_string)
        return None


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rmsl",
        description="Locate radio transmitters that share a channel, from the signal strength at sensors.",
        epilog="example: rmsl locate readings.csv --plot map.png",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rmsl {rmsl.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, file: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=summary, description=summary, usage="%(prog)s FILE [options]", allow_abbrev=False
        )
        sub.prog = f"rmsl {name}"
        sub.add_argument("files", nargs="+", metavar="FILE", help=f"{_FILE_KINDS}, {file}. {_SWEEPS}")
        return sub

    locate = command(
        "locate", "find the sources in each snapshot of a file", "such as x,y,rss_dbm or lat,lon,rssi"
    )
    locate.set_defaults(run=run_locate)
    _add_model_options(locate, tracked=False)
    _add_output_options(locate, [name for name in FORMATS if name != "events"])
    add = locate.add_argument_group("where to measure next").add_argument
    add("--suggest", type=int, metavar="N", help="add the N best places for further readings to each fix")
    add("--candidates", metavar="TABLE", help="choose among these places, given as x,y or lat,lon")
    _add_reader_options(locate)

    track = command("track", "follow the sources through a log", "such as time,sensor,lat,lon,rssi")
    track.set_defaults(run=run_track)
    _add_model_options(track, tracked=True)
    _add_output_options(track, list(FORMATS))
    _add_reader_options(track)

    summary = "learn the sensors from a transmitter at known places, or from a log alone"
    places = "with known places in tx_x,tx_y or tx_lat,tx_lon, or else of transmitters that move about"
    calibrate = command("calibrate", summary, places)
    calibrate.usage = "%(prog)s FILE -o CAL [options]"
    calibrate.set_defaults(run=run_calibrate)
    calibrate.add_argument("-o", "--output", required=True, metavar="CAL", help="the netCDF file to write")
    _add_reader_options(calibrate)

    inspect = command("inspect", "show how a file is understood, and locate nothing", "as for locate")
    inspect.set_defaults(run=run_inspect)
    inspect.add_argument("--format", choices=("table", "json"), default="table", help="(default table)")
    _add_reader_options(inspect)
    return parser


def _add_model_options(parser: argparse.ArgumentParser, *, tracked: bool) -> None:
    add = parser.add_argument_group("what is known (the rest is estimated)").add_argument
    add("--sources", type=int, metavar="K", help="the number of sources")
    add("--sigma-db", type=float, metavar="DB", help="standard deviation of the shadowing")
    add("--alpha", type=float, help="path-loss exponent")
    add("--noise-floor", type=float, metavar="LEVEL", help="the sensors' noise floor, in the readings' unit")
    add("--power-range", type=float, nargs=2, metavar=("LOW", "HIGH"), help="a source's level at 1 m")
    add(
        "--region",
        type=float,
        nargs=4,
        metavar=("X0", "X1", "Y0", "Y1"),
        help="where sources can be; south, north, west, east for a file in degrees",
    )
    if tracked:
        add("--speed", type=float, metavar="M/S", help="a source's typical speed; 0 if at rest")
    add("--calibration", metavar="CAL", help="a file from rmsl calibrate")
    add(
        "--background",
        action="append",
        metavar="FILE",
        help="a log of the usual state: report only what rises above it. Repeat it for several files",
    )
    add = parser.add_argument_group("what to locate, and how").add_argument
    add("--emitter", action="append", metavar="NAME", help="only this emitter or channel; repeatable")
    if tracked:
        add("--causal", action="store_true", help="use the past only, and write each fix when it is ready")
        add("--method", default="bayes", help="only bayes tracks")
    else:
        add(
            "--method",
            default="auto",
            help="auto (default), which pools bayes and learned; either of those; ml-global, "
            "ml-repaired, ml, sr-wac, mmse, or a rebuild from the literature: peaks, splot, "
            "quasi-em, sheng-hu, omp or sbl",
        )
    add("--seed", type=int, default=0, help="the same seed gives the same answer (default 0)")
    add("--jobs", type=int, metavar="N", help="processes to share many fixes; -1 for every core")


def _add_output_options(parser: argparse.ArgumentParser, formats: list[str]) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=formats, default="table", help="of standard output (default table)")
    add("--regions", action="store_true", help="add each 90%% region to GeoJSON as a polygon; KML has them")
    add("--plot", metavar="PICTURE", help="draw a map to a .png, .pdf, .svg or .html file")
    add(
        "--tiles",
        action="store_true",
        help="a street map beneath the HTML map; its server sees where you look",
    )
    add("--tiles-from", dest="tiles", metavar="NAME", help="another base map, such as Esri.WorldImagery")


def _add_reader_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading the file (an error ends with the command that is needed)"
    ).add_argument
    add("--sensors", metavar="TABLE", help="sensor names and positions, if FILE has no positions")
    add("--unit", help="dBm, mW, or dB for relative levels (default: as in the file, or dBm)")
    add("--missing", action="append", default=[], metavar="VALUE", help="stands for no reading; repeatable")
    add("--window", metavar="SECONDS", help="gather readings into snapshots this long; 'all' ignores times")
    add("--coordinates", choices=COORDINATES, help="what the columns x and y hold")
    add(
        "--column",
        action="append",
        default=[],
        type=_role_and_name,
        metavar="ROLE=NAME",
        help=f"the column for a role, or none if NAME is empty; repeatable. Roles: {', '.join(ROLES)}",
    )
    add(
        "--band",
        type=_hertz,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="the frequencies of an rtl_power sweep to sum, in Hz or such as 433.8M",
    )
    add(
        "--negate",
        action=argparse.BooleanOptionalAction,
        help="change the sign of each level, as for path losses; or keep it, whatever the levels suggest",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the code page, such as cp1251")
    add("--decimal", choices=DECIMALS, metavar="MARK", help="the decimal mark: . or ,")
    add("--date-order", choices=DATE_ORDERS, help="for dates such as 01/02/03")


def _role_and_name(text: str) -> tuple[str, str]:
    role, equals, name = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected ROLE=NAME, such as rss=Level, got {text!r}")
    return role.strip().lower(), name


def _hertz(text: str) -> float:
    if match := re.fullmatch(r"(\d+\.?\d*)(?:e\+?(\d+))? ?([kmg]?)(?:hz)?", text.strip().lower()):
        return float(f"{match[1]}e{int(match[2] or 0) + _EXPONENTS[match[3]]}")
    raise argparse.ArgumentTypeError(f"expected a frequency such as 433800000 or 433.8M, got {text!r}")
