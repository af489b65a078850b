"""Identifiers for a user's functions, partials and objects, as used by recipes, the store and workers.

A name is "module:function#hash", or "description#hash" for what cannot be imported. The hash is of the
callable as it is in memory, since a notebook has no file and a file may have changed since its import.
"""

import dis
import hashlib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from rmsl.methods import resolve
from rmsl.study.own_code import data_hashes, is_own, own_code, versions_of

NAMED: dict[str, Callable] = {}
_ALIASES: dict[str, str] = {}
# Attributes that Python adds to a class, and that depend on its line number or on how it has been used.
_UNHASHED = ("__doc__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl")


def name_of(function: Callable, *, warn: bool = False) -> str:
    """Its name, under which `callable_named` finds it. With `warn`, say if the hash cannot cover it all."""
    module, attribute = getattr(function, "__module__", ""), getattr(function, "__qualname__", "")
    importable = getattr(sys.modules.get(module), attribute, None) is function
    if importable and module.startswith("rmsl."):
        return f"{module}:{attribute}"
    hasher = _ContentHasher()
    try:
        digest = hasher.digest(function)[:16]
    except RecursionError:
        raise ValueError(f"{title_of(function)} contains data that is nested too deep to hash") from None
    if warn and hasher.opaque:
        warnings.warn(
            f"{title_of(function)} uses a {' and a '.join(sorted(hasher.opaque))}, which the store cannot "
            "look into, so its trials will not be recomputed if that changes. "
            "List any files behind it in DATA_FILES.",
            stacklevel=4,
        )
    name = f"{module}:{attribute}#{digest}" if importable else f"{title_of(function)}#{digest}"
    name = _ALIASES.get(name, name)
    NAMED[name] = function
    return name


def title_of(function: Any) -> str:
    """What a callable is called where it has no label."""
    if isinstance(function, partial):
        return title_of(function.func)
    return getattr(function, "__name__", type(function).__name__)


def callable_named(name: str) -> Callable:
    if name in NAMED:
        return NAMED[name]
    if "#" in name and ":" not in name:
        raise ValueError(
            f"{name.partition('#')[0]} was made in another Python session, and cannot be imported"
        )
    return resolve(name)


@contextmanager
def keeping_names(names: Iterable[str | None]) -> Iterator[None]:
    """A callable that changes its own state in this block, as by loading weights, keeps its name."""
    try:
        yield
    finally:
        for name in names:
            if name in NAMED and (later := name_of(NAMED[name])) != name:
                _ALIASES[later] = name
                _ALIASES.update({first: name for first, then in _ALIASES.items() if then == later})
                _ALIASES.pop(name, None)


class _ContentHasher:
    """Hashes an object by its code and all that the code refers to. A library counts by its version."""

    def __init__(self) -> None:
        self.opaque: set[str] = set()  # the types that cannot be pickled, such as an open file
        self._known: dict[int, tuple[Any, str]] = {}

    def digest(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str):
            return repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, "circular"
            total = hashlib.sha256(type(value).__name__.encode())
            if type(value) is np.ndarray and not value.dtype.hasobject:
                total.update(f"{value.dtype} {value.shape}".encode() + value.tobytes())
            elif type(value) is bytes:
                total.update(value)
            else:
                total.update(" ".join([self.digest(part) for part in self._parts(value)]).encode())
            self._known[id(value)] = value, total.hexdigest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        if type(value) in (tuple, list):
            return value
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        match value:
            case set() | frozenset():
                return sorted(map(self.digest, value))
            case CodeType():
                return [value.co_varnames, value.co_argcount, value.co_kwonlyargcount, *_instructions(value)]
            case FunctionType() if is_own(value.__globals__.get("__name__")):
                return _function_parts(value)
            case FunctionType():  # a decorator's wrapper holds the user's function in its closure
                return [value.__qualname__, versions_of(value.__globals__.get("__name__")), *_cells(value)]
            case type() if is_own(value.__module__):
                members = {name: each for name, each in vars(value).items() if name not in _UNHASHED}
                return [value.__qualname__, value.__bases__, members]
            case type():
                return [value.__qualname__, versions_of(value.__module__)]
            case ModuleType():
                return [value.__name__, _imported(value.__name__)]
            case property():
                return [value.fget]
            case cached_property():
                return [value.func]
        if type(value) in (staticmethod, classmethod) or "__wrapped__" in _attributes(value):
            return [value.__wrapped__]  # such as the function in an lru_cache, or one that numba compiles
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            self.opaque.add(type(value).__name__)
            return [type(value)]
        if isinstance(reduced, str):  # a library's global, such as a NumPy ufunc
            return [reduced, type(value)]
        parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        return [type(value), getattr(value, "__func__", None), *parts]


def _attributes(value: Any) -> Any:
    try:
        return object.__getattribute__(value, "__dict__")
    except AttributeError:
        return {}


def _instructions(code: CodeType) -> list[Any]:
    """What code does, whatever its comments, docstring and line numbers."""
    return [(step.opname, step.argval) for step in dis.get_instructions(code) if step.opname != "NOP"]


def _all_instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    """The instructions of a function, and of the functions within it."""
    for opname, argument in _instructions(code):
        yield from _all_instructions(argument) if isinstance(argument, CodeType) else [(opname, argument)]


def _function_parts(function: FunctionType) -> Iterator[Any]:
    steps, scope = list(_all_instructions(function.__code__)), function.__globals__
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
    attributes = dict.fromkeys(name for opname, name in steps if opname in ("LOAD_ATTR", "LOAD_METHOD"))
    used = [scope[name] for opname, name in steps if opname == "LOAD_GLOBAL" and name in scope]
    used += _cells(function)
    for value in used:  # it grows by what is taken from the user's modules
        if isinstance(value, ModuleType) and is_own(value.__name__):
            members = [vars(value)[name] for name in attributes if name in vars(value)]
            used += [member for member in members if not any(member is each for each in used)]
        yield value
    yield [_imported(name) for opname, name in steps if opname == "IMPORT_NAME" and name]
    yield data_hashes(scope.get("DATA_FILES", ()), Path(scope.get("__file__", "notebook")).parent)


def _cells(function: FunctionType) -> list[Any]:
    found = []
    for cell in function.__closure__ or ():
        try:
            found.append(cell.cell_contents)
        except ValueError:  # a variable that has no value yet
            continue
    return found


def _imported(module: str) -> list[tuple[str, str]]:
    return sorted((own_code(module).hashes() if is_own(module) else versions_of(module)).items())
