"""221 nodes of the IoT-LAB testbed in Lille, in 16 × 16 m, each of which sent in turn to all the others.

Measured by the Mercator project, github.com/openwsn-berkeley/mercator.
"""

import hashlib
import json
import tarfile
from functools import cache

import numpy as np
import xarray as xr

from workflow.benchmark.case import Case, Fold, added_cases, as_readings, in_turns
from workflow.benchmark.downloads import DataSet

_ARCHIVE = "fee28bd0fe90eb7aed873fcfac29513fa5fae381.tar.gz"
_NODES, _LINKS = "metas/lille.json", "datasets/processed/lille/rssi_freq/one_to_one/"
_TABLE_SHA256 = "4bb9d62d232c4d6f3edcf09fd7c9211bcb3e6050847d4e45414de42a183722f6"
_RECEIVERS = 150  # of an added scene, as in the paper

TITLE = "Lille"
DATA = DataSet("lille", "https://github.com/openwsn-berkeley/mercator/archive/", {_ARCHIVE: None})


@cache
def _table() -> tuple[np.ndarray, np.ndarray]:
    """Each node's x, y and height; and by sender and receiver, the level over all channels and on 26."""
    files = {}
    with tarfile.open(DATA.path(_ARCHIVE)) as archive:
        for member in archive:
            name = member.name.partition("/")[2]
            if (name == _NODES or name.startswith(_LINKS)) and (file := archive.extractfile(member)):
                files[name] = json.load(file)
    senders = {name.removeprefix(_LINKS).partition("/")[0] for name in files}
    nodes = [node for node in files.get(_NODES, []) if node.get("mac") in senders]
    places = np.array([[float(node[axis]) for axis in "xyz"] for node in nodes])
    levels = np.full((len(nodes), len(nodes), 2), np.nan)
    for i, j in np.ndindex(levels.shape[:2]):
        if (link := files.get(f"{_LINKS}{nodes[i]['mac']}/{nodes[j]['mac']}.json")) and link["y"] and i != j:
            levels[i, j] = np.mean(link["y"]), dict(zip(link["x"], link["y"], strict=True)).get("26", np.nan)
    text = " ".join(f"{value:.4f}" for value in np.append(places, levels))
    if (digest := hashlib.sha256(text.encode()).hexdigest()) != _TABLE_SHA256:
        raise ValueError(f"the measurements in {DATA.path(_ARCHIVE)} differ from the pinned ones: {digest}")
    return places, levels


def links(one_channel: bool = False) -> xr.Dataset:
    """A snapshot for each sender, in the order of the sensors."""
    places, levels = _table()
    return as_readings(levels[..., int(one_channel)], places, places[:, :2], axes=("x", "y", "height"))


def _some_receivers() -> xr.Dataset:
    """The other nodes are the senders."""
    order = np.random.default_rng(0).permutation(links().sizes["sensor"])
    return links().isel(sensor=np.sort(order[:_RECEIVERS]), time=np.sort(order[_RECEIVERS:]))


CASES = [
    Case("one", "all channels", lambda: [Fold(links())], 111),
    Case("one", "one channel", lambda: [Fold(links(one_channel=True))], 111),
    *added_cases(_some_receivers),
    Case("survey", "", lambda: in_turns(links(), links().time.values % 2), 111),
]
