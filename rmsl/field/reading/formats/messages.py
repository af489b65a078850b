"""Messages that list their receivers, as The Things Stack, ChirpStack and Helium publish them."""

import base64
import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any

import pandas as pd

from rmsl.field.reading.formats.flattening import Flat, is_asked, scalars, table_of_records
from rmsl.field.reading.headers import SENDER, SENSOR, meaning, names_a_level
from rmsl.field.reading.tables import Table

_NETWORK_LIST = re.compile(r"(?i)(rx_?metadata|rx_?info|gateways|hotspots)$")
_PAYLOAD = "(decodedpayload|object|objectjson|payloadfields|decoded)[.](.*[.])?"
# Patterns for the end of each field's name, in order of preference. Case and punctuation are ignored.
_FIELDS = {
    "time": "receivedat time publishedat reportedat gwtime nstime datetime timestamp ts",
    "emitter": f"deveui hardwareserial device[.]?id device[.]?name {SENDER}[.]?(id|mac|name)? devaddr device",
    "dev_name": "device[.]?id device[.]?name devid name",
    "fcnt": "fcnt counter seqnumber",
    "payload_lat": f"{_PAYLOAD}lat(itude)?",
    "payload_lon": f"{_PAYLOAD}(longitude|lon|lng|long)",
    # Every gateway behind Packet Broker has the same gateway_id, and a name is unique only for its owner.
    "gateway": "forwardergatewayid forwardergatewayeui "
    + " ".join(f"({SENSOR}|gtw|bs)[.]?{end}" for end in ("id", "(name|mac|eui)?"))
    + " mac eui name id",
    "gateway_eui": "forwardergatewayeui gatewayids.eui",
    "owner": "forwardergatewayeui gatewayids.eui forwardertenantid forwardernetid id",
}
_MESSAGE_FIELDS = ("time", "emitter", "dev_name", "fcnt", "payload_lat", "payload_lon")


def message_table(items: list[tuple[int, Flat]], row_word: str, asked: Collection[str]) -> Table | None:
    """A row for each receiver's report of each message. The fields named in `asked` become columns too."""
    if not (usual := next(filter(None, (_receiver_list(message) for _, message in items)), "")):
        return None
    records, others = [], []
    keys: list[object] = []
    fields: Flat = {}
    for number, message in items:
        if not isinstance(reports := message.get(usual) or message.get(_receiver_list(message)), list):
            others.append(number)
            continue
        shared = {name: _field(message, name) for name in _MESSAGE_FIELDS}
        shared["time"] = next(filter(None, (_field(each, "time") for each in (message, *reports))), None)
        sent = shared["emitter"], shared["time"], shared["fcnt"]  # a server may publish one message twice
        keys += [len(keys) if None in sent else sent] * len(reports)
        values = scalars(message, without=usual) if asked else {}
        extra = {key: value for key, value in values.items() if is_asked(key, asked)}
        fields |= message
        for report in reports:
            own = scalars(report)
            for name in ("gateway", "gateway_eui", "owner"):
                own[name] = _field(report, name)
            records.append((number, {**extra, **own, **shared}))
    table = table_of_records(records, "JSON messages", row_word, asked)
    table.messages = pd.factorize(pd.Series(keys))[0]
    table.network_list = usual if _NETWORK_LIST.search(usual) else ""
    table.leave_out(others, "no receiver reports a message there")
    read = {usual, *(key for name in _MESSAGE_FIELDS for key in _keys(tuple(fields), name))}
    table.unread = [key.rpartition(".")[2] for key in fields if key not in read]
    _name_gateways(table, asked)
    return table


def _name_gateways(table: Table, asked: Collection[str]) -> None:
    """Make gateway names unique, and drop the reports' own time, channel and name columns."""
    names, owners = (table.text(table.header.index(name)) for name in ("gateway", "owner"))
    names[names == "packetbroker"] = ""
    clash = pd.Series(owners).mask(owners == "").groupby(names).transform("nunique").gt(1) & (names != "")
    names[clash] += "@" + owners[clash]
    table.frame[table.header.index("gateway")] = names
    kept = []
    for column, name in enumerate(table.header):
        role, _, rank, _ = meaning(name)
        conflicts = role in ("time", "emitter", "channel") or (role, rank) == ("sensor", 0)
        if conflicts and name not in _FIELDS and name.casefold() not in asked:
            table.unread.append(name)
        else:
            kept.append(column)
    table.header = [table.header[column] for column in kept]
    table.frame = table.frame[kept].set_axis(range(len(kept)), axis=1)


def _receiver_list(message: Flat) -> str:
    """The key of the list of receivers, or "". A scan's emitters and a track's points do not count."""
    for name, reports in message.items():
        if isinstance(reports, list) and any(names_a_level(key) for each in reports for key in each):
            if _NETWORK_LIST.search(name) and "bssid" not in map(str.lower, reports[0]):
                return name
            roles = {meaning(key.rpartition(".")[2])[::2] for key in [name.removesuffix("s"), *reports[0]]}
            receivers = roles & {("sensor", 0), ("lat", 0), ("x", 0)}
            distinct = {_field(each, "gateway") for each in reports} - {None}
            if receivers and len(distinct) == len(reports) and _field(message, "emitter"):
                return name
    return ""


def _field(record: Flat, name: str) -> Any:
    for key in _keys(tuple(record), name):
        if (value := record[key]) is not None and value != "" and not isinstance(value, list):
            # ChirpStack 3 may write an EUI in base64.
            coded = isinstance(value, str) and len(value) == 12 and re.fullmatch(r"[A-Za-z0-9+/]{11}=", value)
            return base64.b64decode(value).hex() if coded else value
    return None


@lru_cache(maxsize=1024)
def _keys(keys: tuple[str, ...], name: str) -> list[str]:
    """The keys that match a field, ordered by preference and then by depth of nesting."""
    plain = {key: re.sub(r"[^a-z0-9.]", "", key.lower()) for key in sorted(keys, key=lambda k: k.count("."))}
    return [key for end in _FIELDS[name].split() for key in plain if re.search(f"(^|[.]){end}$", plain[key])]
