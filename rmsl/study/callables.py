"""Names and copies of a user's functions, partials and objects, for recipes, the store and workers.

A name is "module:function#hash", or "description#hash" for what cannot be imported. The hash is of the
callable as it is in memory, since a notebook has no file and a module may have changed since its import.
"""

import io
import os
import pickle
import site
import sys
import sysconfig
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import joblib

from rmsl.methods import home, resolve
from rmsl.runtime.sources import PACKAGE, hash_of_files

NAMED: dict[str, Callable] = {}

_FOLDERS = (PACKAGE, sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_LIBRARIES = tuple(f"{folder}{os.sep}" for folder in _FOLDERS)


def name_of(given: str | Callable) -> str:
    """The name under which `callable_named` finds a callable, or one that is given as "module:function"."""
    function = resolve(given) if isinstance(given, str) else given
    address = home(given) if isinstance(given, str) else _address_of(function)
    if address.startswith("rmsl."):
        return address
    try:
        with _own_modules_by_value():
            _PicklerForHashing(stream := io.BytesIO()).dump(function)
        digest = joblib.hash(stream.getvalue())[:16]
    except pickle.PicklingError:  # nothing can show that it is the same next time
        digest = uuid.uuid4().hex[:16]
    name = f"{address or title_of(function)}#{digest}"
    NAMED[name] = function
    return name


def _address_of(function: Callable) -> str:
    """Its "module:function", or nothing if it cannot be imported."""
    module, attribute = getattr(function, "__module__", ""), getattr(function, "__qualname__", "")
    return f"{module}:{attribute}" if getattr(sys.modules.get(module), attribute, None) is function else ""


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


def pickled(function: Callable) -> bytes:
    """A copy for another process, with the user's modules as they are now.

    If one of them holds what cannot be copied, such as a lock, that process imports them instead.
    """
    with suppress(Exception), _own_modules_by_value():
        return cloudpickle.dumps(function)
    try:
        return cloudpickle.dumps(function)
    except Exception as error:
        raise ValueError(
            f"{title_of(function)} cannot be sent to another process: {error}. "
            "Let it create that object when it is first called, or use jobs=1"
        ) from error


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Make cloudpickle copy what it takes from the user's modules, where it would only name it."""
    registered = cloudpickle.list_registry_pickle_by_value()
    own = {
        module
        for name, module in list(sys.modules.items())
        if _is_own(name, module) and name not in registered
    }
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _is_own(name: str, module: Any) -> bool:
    attributes = getattr(module, "__dict__", {})
    file = attributes.get("__file__") or ""
    return attributes.get("__name__") == name and file.endswith(".py") and not file.startswith(_LIBRARIES)


class _PicklerForHashing(cloudpickle.Pickler):
    """Leaves out what differs between two Python sessions that run the same code. It cannot be loaded."""

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # without its file and lines, which a notebook makes up
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if type(value) in (set, frozenset):
            return sorted(map(repr, value))
        return None

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(value, type | FunctionType):
            if reduced is NotImplemented or len(reduced) == 2:  # it is only named
                return reduced
            make, arguments, *state = reduced
            if isinstance(value, type):  # without the random id that cloudpickle gives to a class
                return make, arguments[:-2], *state
            return make, (arguments, hash_of_files(data_files(value.__globals__))), *state
        if "__wrapped__" in getattr(value, "__dict__", ()):  # as in lru_cache, which pickles only its name
            return tuple, (), value.__wrapped__
        if type(value) in self.dispatch_table and not isinstance(value, io.IOBase):
            return NotImplemented
        try:
            return value.__reduce_ex__(self.proto)
        except Exception:  # such as a lock or a connection, for which its type must do
            return str, (type(value).__name__,)


def data_files(module: dict[str, Any]) -> list[Path]:
    """The files that a module's `DATA_FILES` names, or that lie in a folder that it names."""
    declared = module.get("DATA_FILES", ())
    folder = Path(module.get("__file__", "notebook")).parent
    files = []
    for entry in [declared] if isinstance(declared, str | Path) else declared:
        if not (path := folder / entry).exists():
            raise ValueError(f"DATA_FILES names {entry}, but there is no {path}")
        files += sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
    return files
