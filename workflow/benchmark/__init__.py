"""The benchmark on real measurements: a file for each site, a file for each peer, and one scorer."""

from importlib import import_module
from pathlib import Path
from typing import Any


def names(kind: str) -> list[str]:
    """Of the "sites" or the "peers"."""
    return sorted(path.stem for path in (Path(__file__).parent / kind).glob("[!_]*.py"))


def load(kind: str, name: str) -> Any:
    if name not in names(kind):
        raise ValueError(f"there is no {name!r} among the {kind}: choose from {', '.join(names(kind))}")
    return import_module(f"{__name__}.{kind}.{name}")
