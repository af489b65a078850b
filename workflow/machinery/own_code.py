"""What a user's estimator is made of, found from its import statements without running it."""

import ast
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path

from rmsl._kernels.fingerprints import file_digest, fingerprint
from rmsl.methods import METHODS

# rmsl loads these by name, so no import statement leads to them.
_LOADED_BY_NAME = ("rmsl._api", *(home.partition(":")[0] for home in METHODS.values()))
_IMPORTERS = ("import_module", "__import__")


@dataclass
class OwnCode:
    """The user's files, and a version for each module of rmsl and each installed package that they import."""

    files: dict[str, Path] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    def hashes(self) -> dict[str, str]:
        """By the modules' names, so that the project can move."""
        return self.versions | {name: file_digest(path) for name, path in self.files.items()}


def own_code(module: str) -> OwnCode:
    """`module`, and all that it imports, directly or not. It has no files if there is no such module."""
    code, pending, seen = OwnCode(), _with_parents(module), set()
    while pending:
        name = pending.pop()
        package = name.partition(".")[0]
        if name in seen or package in sys.stdlib_module_names:
            continue
        seen.add(name)
        if package == "rmsl":
            code.versions |= {each: fingerprint(each) for each in (name, *_LOADED_BY_NAME)}
        elif (spec := _find(name)) and spec.has_location:
            path = Path(str(spec.origin))
            if _is_installed(path) and package != module.partition(".")[0]:
                code.versions[package] = _version(package)
            else:
                code.files[name] = path
                parent = name if spec.submodule_search_locations else name.rpartition(".")[0]
                pending += [each for found in _imports(path, parent) for each in _with_parents(found)]
    return code


def unfollowed(module: str, loaded: set[str]) -> list[str]:
    """Those of the `loaded` modules that are the user's files, and that `own_code(module)` does not find."""
    known = own_code(module).files
    return sorted(
        name
        for name in loaded - set(known)
        if sys.modules[name] is not sys.modules["__main__"]  # multiprocessing gives the script a second name
        and (file := getattr(sys.modules[name], "__file__", None))
        and Path(file).is_file()
        and name.partition(".")[0] not in {"rmsl", *sys.stdlib_module_names}
        and not _is_installed(Path(file))
    )


def _with_parents(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[:end]) for end in range(1, len(parts) + 1)]


def _find(name: str) -> ModuleSpec | None:
    """`find_spec`, which would import the module's parents."""
    package, *parts = name.split(".")
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):  # such as __main__
        return None
    for part in parts:
        folders = spec and spec.submodule_search_locations
        spec = PathFinder.find_spec(part, list(folders)) if folders else None
    return spec


def _is_installed(path: Path) -> bool:
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or any(
        path.is_relative_to(Path(prefix, "lib")) for prefix in (sys.prefix, sys.base_prefix)
    )


@cache
def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # it is installed under another name, which is slow to find
        return " ".join(sorted(map(metadata.version, metadata.packages_distributions().get(package, []))))


def _imports(path: Path, parent: str) -> Iterator[str]:
    """The names that a file may import, anywhere in it."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # a compiled module, or an error that importing it will report
        return
    for node in ast.walk(tree):
        names: list[str] = []
        match node:
            case ast.Import():
                names = [alias.name for alias in node.names]
            case ast.ImportFrom():
                source = "." * node.level + (f"{node.module}." if node.module else "")
                names = [source + alias.name for alias in node.names]
            case ast.Call(ast.Name(called) | ast.Attribute(attr=called), [ast.Constant(str(name)), *_]):
                names = [name] if called in _IMPORTERS else []
        for name in names:
            try:
                yield resolve_name(name, parent)
            except ImportError:  # a relative import with no package
                continue
