"""The version, names that load on first use, and the one table of released names that have moved."""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

VERSION = "0.1.0"

DRAWERS: dict[str, Callable[..., Any]] = {}
"""Plotting functions for a "fix" and a "track", registered by the package so that results import no plots."""

MOVED: dict[str, tuple[str, dict[str, str]]] = {
    # old module: (new module, {old name: new name})
    "rmsl.field.readings": ("rmsl.field.reading._read", {}),
    "rmsl.plots.field": ("rmsl.paper._field", {}),
    "rmsl.plots.publish": ("rmsl.paper._publish", {}),
    "rmsl.plots.study": ("rmsl.paper._released", {"limit": "against_the_limit", "complexity": "run_times"}),
    "rmsl.study.complexity": ("rmsl.paper._complexity", {}),
    "rmsl.study.example": ("rmsl.paper._example", {}),
    "rmsl.study.limit": ("rmsl.methods._limit", {}),
    "rmsl.study.published": ("rmsl.paper._published", {"series": "published_series"}),
    "rmsl.study.tables": ("rmsl.paper._released", {}),
    "rmsl.study.unknowns": ("rmsl.paper._unknowns", {}),
    "rmsl.study.verdict": ("rmsl.paper._verdict", {}),
}


def lazy(package: str, homes: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """A `__getattr__` for a package, which imports each name from its module when it is first used."""

    def find(name: str) -> Any:
        for home, names in homes.items():
            if name in names:
                return getattr(import_module(home), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find


def deferred(home: str, name: str) -> Callable[..., Any]:
    """A function whose module is imported when it is first called."""
    return lambda *arguments, **keywords: getattr(import_module(home), name)(*arguments, **keywords)


class _Forwarder:
    """Imports a module of `MOVED`: it gets the public names of the module that replaced it."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home, renamed = MOVED[module.__name__]
        names = {name: value for name, value in vars(import_module(home)).items() if name[0] != "_"}
        vars(module).update(names, **{old: names[new] for old, new in renamed.items()})


# First, so that a file left behind by an earlier install is not imported instead.
sys.meta_path.insert(0, _Forwarder())
