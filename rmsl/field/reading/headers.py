"""Infer a column's role and unit from its header: a name, and perhaps a note in brackets."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

LEVEL_UNITS = {
    "dbm": "dBm",
    "dbmw": "dBm",
    "dbw": "dBW",
    "mw": "mW",
    "milliwatts": "mW",
    "w": "W",
    "watts": "W",
    "uw": "uW",
    "μw": "uW",
    "nw": "nW",
    "pw": "pW",
    **dict.fromkeys(["db", "dbfs", "dbuv", "dbμv"], "dB"),
}
MILLIWATTS = {"mW": 1.0, "W": 1e3, "uW": 1e-3, "nW": 1e-6, "pW": 1e-9}
METRES = {
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0),
    **dict.fromkeys(["ft", "feet", "foot", "intlft"], 0.3048),
    **dict.fromkeys(["usft", "ftus", "usfeet", "ussurveyft", "ussurveyfeet", "ussurveyfoot"], 1200 / 3937),
    **dict.fromkeys(["km", "kilometres", "kilometers"], 1000.0),
    **dict.fromkeys(["in", "inch", "inches"], 0.0254),
    **{"cm": 0.01, "mm": 0.001, "yd": 0.9144, "yards": 0.9144, "mi": 1609.344, "miles": 1609.344},
}
DEGREES = {"°", "deg", "degree", "degrees", "dd", "°s", "°w"}  # the last two increase south and west
SECONDS = {
    **dict.fromkeys(["s", "sec", "seconds"], 1.0),
    **dict.fromkeys(["min", "minutes"], 60.0),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "micros", "microseconds"], 1e-6),
    **{"ns": 1e-9, "nsec": 1e-9, "nanos": 1e-9, "nanoseconds": 1e-9},
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], 86400.0),
}
AXES = ("x", "y", "lat", "lon")
LEVELS_DBM = (-150, -20)
"""Numbers in this range suggest levels, in a column whose name says nothing."""

_UNITS = {*LEVEL_UNITS, *METRES, *DEGREES, *SECONDS}
_UNITS_IN_NAMES = _UNITS - {"in", "foot", "h", "hr", "hrs", "hour", "d", "day", "days"}  # also plain words
_NOTE = re.compile(r" ?[(\[{]([^()\[\]{}]*)[)\]}]")
_SOUTH_OR_WEST = re.compile(r"(?i)(°|\bdeg\w* |[(\[]) ?(s|w|south|west)\b")
_UNKNOWN_NOTE_RANK = 10  # after every column whose whole header is understood
SENSOR = "sensor|rx|receiver|node|station|basestation|anchor|gateway|hotspot|device|gw|scanner|sniffer|recv"
SENDER = "(emitter|transmitter|tx|sender|source|src|beacon|tag|target|tracker|collar|enddevice|dev)"
PLACE = {"pos", "position", "coord", "coords", "coordinate", "coordinates", "location", "loc", "gps", "gnss"}
_SENSOR_NAME = re.compile(rf"({SENSOR})(deploy)?(|id|name|no|number|mac|macaddress|eui)")
_FILLER = f"{SENSOR.replace('|', ' ')} {' '.join(PLACE)} wgs 84 utm decimal in of received measured utc gmt"
_FILLER += " local unix iso avg mean average median raw current koordinate deploy"
_TRANSMITTER = {"tx", "transmitter", "source", "src", "emitter", "beacon"}
# Each role's names, from the most specific to the vaguest. The best-ranked column present takes the role.
_SYNONYMS = {
    "x": ["x", "east easting eastings"],
    "y": ["y", "north northing northings"],
    "lat": ["lat latn latitude breite breitengrad latitud"],
    "lon": ["lon lone lng long longitude länge längengrad longitud"],
    "position": [
        "xy xyz latlon latlng latlong latitudelongitude lonlat lnglat longitudelatitude geometry wkt"
    ],
    "rss": [
        "rss rssi",
        "signal signalstrength signallevel signalpower powerlevel strength rxlev rxlevel rscp sig pegel",
        "level power pwr amplitude asu",
        "reading value measurement pr prx",
    ],
    "time": [
        "snapshot snapshotid scan scanid sweep",
        "time timestamp datetime timeofday zeit uhrzeit zeitstempel",
        "epoch epochtime t ts elapsed elapsedtime frame",
    ],
    "date": ["date datum"],
    "sensor": ["sensor", "name", "id label site ap"],
    "unit": ["unit units"],
    "channel": [
        "frequency freq frequencymhz freqmhz frequencyhz freqhz frequencykhz freqkhz frequencyghz",
        "channel chan arfcn earfcn uarfcn nrarfcn",
    ],
    "height": [
        "height agl heightagl altagl altitudeagl z",
        "alt altitude ele elev elevation altmsl altitudemsl höhe",
    ],
    "zone": ["zone"],
    "accuracy": ["accuracy horizontalaccuracy haccuracy hacc eph uncertainty horizontalerror latitudeerror"],
    "antenna": ["antenna ant antennaid antennano antennanumber antennaport antbearing sdr"],
    "maybe_accuracy": ["rating"],
    "maybe_hops": ["hops hopsaway hopstaken hopsused hopcount numhops"],
    "maybe_hop_start": ["hopstart"],
    "maybe_hop_limit": ["hoplimit"],
    "maybe_snr": ["snr lorasnr lsnr"],
    "maybe_mast": ["enb enbid gnb gnbid"],
    "maybe_radio": ["act radio rat nettype networktype networktech technology tech type"],
    "maybe_part": ["mcc mnc net lac tac area"],
    "maybe_time": ["at createdat publishedat seen firstseen timesec", "lastseen"],
}
_ROLES = {
    name: (role, rank)
    for role, ranks in _SYNONYMS.items()
    for rank, names in enumerate(ranks)
    for name in names.split()
}
CELL = re.compile(r"(serving|lte|nr)?(cell|cellid|cellidentity|cellidentifier|ecellid|cid|ci|eci|nci)")
# The names of an emitter's column, from unique identifiers to names that several emitters may share.
_EMITTERS = [
    re.compile(r"emitter(id)?"),
    re.compile(
        rf"({SENDER}|device|ap|wifi|wlan|ble|bt|bluetooth|client)?(mac|macaddr|macaddress|macid|bssid|eui)"
        r"|(device|ble|bt|bd|bluetooth)(addr|address)|e?cgi|motustagid|wlan[st]a"
    ),
    re.compile(rf"{SENDER}(id|uid|no|number|code|serial)|transmitter|sender|beacon|tag|from|epc|mmsi|icao"),
    re.compile(rf"{CELL.pattern}|minor"),
    re.compile(rf"{SENDER}(name|addr|address|uuid)?|address|addr|uuid|callsign|cellname|pci|psc"),
    re.compile(r"e?ssid"),
]
_TX_POWER = re.compile(
    rf"(t|{SENDER}|transmit(ted)?|transmission|output|send)(power|pwr)(level)?|txp|txlevel|p(ower|wr)?tx|ei?rp"
)
MAC_RANK = 1
_NOT_THE_LEVEL = {
    *("min", "max", "noise", "std", "sd", "var", "threshold", "offset", "tx"),
    *("neighbor", "neighbour", "nbr", "nrx", "n", "secondary", "csi"),  # of another cell or signal
}

Roles = dict[str, int]
"""The column of each role."""


class Meaning(NamedTuple):
    """A role such as "rss", "lat" or "tx2_lat" ("" for none), a lower-case unit, and a rank: lower wins.

    A role with "maybe_" counts only in some tables, such as the logs of one kind of radio. "part" is a part
    of a cell's identity. `note` is the header's note, if that is not understood.
    """

    role: str = ""
    unit: str = ""
    rank: int = 0
    note: str = ""


def count_axes(roles: set[str]) -> int:
    return max(len(roles & {"x", "y"}), len(roles & {"lat", "lon"}), 2 * ("position" in roles))


def words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text)).lower()
    text = re.sub(r"(?<![a-z])(d) (b)|(?<![a-z])([munpμ]) (w)\b", lambda m: m[0].replace(" ", ""), text)
    return re.findall(r"[^\W\d_]+|\d+|[°%]", re.sub(r"(?<=dbm|db[uμ]) (?=[wv]\b)|(?<=db) (?=w\b)", "", text))


def bare(header: str) -> str:
    """In lower case, with no spaces or punctuation."""
    return "".join(words(header))


def unit_named(text: str) -> str:
    """The unit, if the text is nothing else."""
    unit = re.sub(r"^in |[()\[\] ._-]", "", unicodedata.normalize("NFKC", text).lower())
    return unit if unit in _UNITS else ""


def name_and_note(header: str) -> tuple[str, str]:
    header = unicodedata.normalize("NFKC", header)
    return _NOTE.sub("", header).strip(), " ".join(_NOTE.findall(header)).strip()


@lru_cache(maxsize=4096)
def meaning(header: str) -> Meaning:
    """A note may give the unit, or add to the name, as in "Latitude (tx)". Any other is ignored."""
    if len(header) > 80 or header.lower() in ("w", "min"):  # more likely a width or a minimum than a unit
        return Meaning()
    name, note = name_and_note(header)
    unsigned, signed = _SOUTH_OR_WEST.subn("", header)
    if signed and (angle := _meaning_of_words(unsigned)).role.endswith(("lat", "lon")):
        return angle._replace(unit="°s" if angle.role.endswith("lat") else "°w")
    found = _meaning_of_words(name, unit) if (unit := unit_named(note)) else _meaning_of_words(header)
    if found.role or not note or not (plain := _meaning_of_words(name)).role:
        return found._replace(unit=unit or found.unit)
    unit = plain.unit or next((word for word in words(note)[:1] if word in _UNITS_IN_NAMES), "")
    if unit in SECONDS and plain.role != "time":  # "RSSI (min)"
        unit = ""
    return Meaning(plain.role, unit, _UNKNOWN_NOTE_RANK, note)


def _meaning_of_words(header: str, unit: str = "") -> Meaning:
    header = re.sub(r"(?i)\b(rssi?|tx|rx)(?=db|mw|lat|lon|[xy]\b)", r"\1 ", header)
    header = re.sub(r"(?i)^(current(?=lat|lon)|(altitude|accuracy)(?=met)|tag(?=rssi))", r"\1 ", header)
    header = re.sub(r"(?i)utm[ _.]?(?:(x|e)|y|n)(?![a-z])", lambda m: " x " if m[1] else " y ", header)
    header = re.sub(r"(?i)\b([eg])[ _]?node[ _]?b", r"\1nb", header)
    parts = words(re.sub(r"(°|\bdeg\w*) ?[NE]\b", r"\1", header))
    unit = unit or next((part for part in parts if part in _UNITS_IN_NAMES), "")
    parts = [part for part in parts if part not in _UNITS_IN_NAMES]
    for rank, pattern in enumerate(_EMITTERS):
        if not unit and pattern.fullmatch("".join(parts)):
            return Meaning("emitter", "", rank)
    if _SENSOR_NAME.fullmatch("".join(parts)):
        if unit in LEVEL_UNITS:
            return Meaning("rss", unit, 2)
        return Meaning("sensor", "", bool({"name", "mac", "eui"} & set(parts)))
    core = [part for part in parts if part not in _FILLER.split()]
    if _TX_POWER.fullmatch("".join(core)) or (core == ["tx"] and unit in LEVEL_UNITS):
        return Meaning("tx_power", unit)
    if _TRANSMITTER.intersection(core):
        number = "".join(filter(str.isdecimal, core)) or "1"
        rest = "".join(part for part in core if part.isalpha() and part not in _TRANSMITTER)
        role, rank = _ROLES.get(rest, ("position" if not rest and PLACE & set(parts) else "", 0))
        return Meaning(f"tx{int(number)}_{role}", unit, rank) if role in (*AXES, "position") else Meaning()
    if not core and unit in LEVEL_UNITS:
        return Meaning("rss", unit, 2)
    if not core and (unit in SECONDS or "utc" in parts):
        return Meaning("time", unit, 2)
    if PLACE & set(parts) and core in ([], ["acc"], ["err"], ["error"], ["precision"]):
        return Meaning("accuracy" if core else "position", unit)
    if core in (["rsrp"], ["signal", "rssi"]) and unit not in SECONDS:
        return Meaning("rss", unit, -2)  # the sender's own level, where RSSI is that of its whole channel
    role, rank = _ROLES.get("".join(core), ("", 0))
    if not role and len({_ROLES.get(part, ("", 0))[0] for part in core}) == 1:  # "Signal level (RSSI)"
        role, rank = min(_ROLES.get(part, ("", 0)) for part in core)
    other = any(part in _NOT_THE_LEVEL or part.isdecimal() for part in core)
    if not role and not other and {"rss", "rssi", "rsrp"} & set(core):
        role, rank = "maybe_rss", -1 if "rsrp" in core else 4
    if unit in SECONDS and role != "time":  # "rss_min"
        return Meaning()
    return Meaning(role, unit, rank + (unit in ("usec", "nsec")))  # often only a fraction


def names_a_level(key: str) -> bool:
    return meaning(key.rpartition(".")[2]).role in ("rss", "maybe_rss")


def emitter_in(header: str) -> str:
    """The emitter that a column of levels is named after, as in "rssi_AP1", or "" for noise and such."""
    name, note = name_and_note(header)
    name = name if unit_named(note) else header
    name = re.sub(r"(?i)^rssi?[ _.:-]+|[ _.:-]+rssi?$", "", name).strip("()[]")
    return "" if _NOT_THE_LEVEL.intersection(words(name)) - {"tx", "n"} else name


def meanings(header: list[str], chosen: Mapping[str, str | None]) -> list[Meaning]:
    """The meaning of each column, given the columns that the user has chosen for some roles."""
    chosen = {re.sub("tx_(?!power)", "tx1_", role): name for role, name in chosen.items()}
    by_name = {name.strip().casefold(): role for role, name in chosen.items() if name}
    found = []
    for name in header:
        guess = meaning(name)
        if role := by_name.get(name.casefold()):
            found.append(guess._replace(role=role, rank=-1))
        else:
            found.append(Meaning("", guess.unit) if guess.role.removeprefix("maybe_") in chosen else guess)
    return found
