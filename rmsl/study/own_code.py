"""The dependencies of a user's estimator, found from its import statements without running it."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from rmsl._kernels.fingerprints import file_digest, fingerprint
from rmsl.methods import METHODS

# rmsl loads these by name, so no import statement leads to them.
_LOADED_BY_NAME = ("rmsl.field.api", *(home.partition(":")[0] for home in METHODS.values()))
_IMPORTERS = ("import_module", "__import__")


@dataclass
class OwnCode:
    """The user's files, and a version for each module of rmsl and each installed package that they import."""

    files: dict[str, Path] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)

    def hashes(self) -> dict[str, str]:
        """By the modules' names, so that the project can move."""
        hashes = dict(self.versions)
        for name, path in self.files.items():
            data = data_hashes(_declared_data_files(path), path.parent)
            hashes |= {name: file_digest(path)} | {f"{name}/{file}": digest for file, digest in data.items()}
        return hashes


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
            code.versions |= versions_of(name)
        elif (spec := _find(name)) and spec.has_location:
            path = Path(str(spec.origin))
            if _is_installed(path) and package != module.partition(".")[0]:
                code.versions[package] = _version(package)
            else:
                code.files[name] = path
                parent = name if spec.submodule_search_locations else name.rpartition(".")[0]
                pending += [each for found in _imports(path, parent) for each in _with_parents(found)]
    return code


def is_own(module: str | None) -> bool:
    """Whether a module is the user's file or notebook, and not Python's, rmsl's or an installed package's."""
    package = (module or "").partition(".")[0]
    if package in {"rmsl", *sys.stdlib_module_names} - {"__main__"}:
        return False
    file = getattr(sys.modules.get(package), "__file__", None) or getattr(_find(package), "origin", None)
    return package == "__main__" or not (file and _is_installed(Path(file)))


def versions_of(module: str | None) -> dict[str, str]:
    """The fingerprints or version that identify a module of rmsl or of an installed package."""
    package = (module or "").partition(".")[0]
    if module and package == "rmsl":
        return {each: fingerprint(each) for each in (module, *_LOADED_BY_NAME)}
    return {} if package in sys.stdlib_module_names else {package: _version(package)}


def data_hashes(declared: Any, folder: Path) -> dict[str, str]:
    """A hash of each file in `DATA_FILES`, or in a folder that it names. Paths start at `folder`."""
    hashes = {}
    for entry in [declared] if isinstance(declared, str | Path) else declared:
        if not (path := folder / entry).exists():
            raise ValueError(f"DATA_FILES names {entry}, but there is no {path}")
        for file in sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]:
            with file.open("rb") as stream:
                name = Path(entry, file.relative_to(path)).as_posix()
                hashes[name] = hashlib.file_digest(stream, "sha256").hexdigest()
    return hashes


def _declared_data_files(path: Path) -> Any:
    """The `DATA_FILES` of a Python file."""
    for statement in _tree(path).body:
        match statement:
            case ast.Assign([ast.Name("DATA_FILES")], value) | ast.AnnAssign(
                ast.Name("DATA_FILES"), _, value
            ):
                try:
                    return ast.literal_eval(value or "[]")
                except ValueError:
                    raise ValueError(
                        f"{path.name}: DATA_FILES is read without running the file, so write it as a plain "
                        'list such as ["weights.npz"]. Paths start at the folder of that file'
                    ) from None
    return []


def _tree(path: Path) -> ast.Module:
    try:
        return ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # a compiled module, or an error that importing it will report
        return ast.Module([], [])


def untracked_modules(module: str, loaded: set[str]) -> list[str]:
    """Those of the `loaded` modules that are the user's files, and that `own_code(module)` does not find."""
    known = own_code(module).files
    return sorted(
        name
        for name in loaded - set(known)
        if sys.modules[name] is not sys.modules["__main__"]  # multiprocessing gives the script a second name
        and (file := getattr(sys.modules[name], "__file__", None))
        and Path(file).is_file()
        and is_own(name)
    )


def _with_parents(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[:end]) for end in range(1, len(parts) + 1)]


def _find(name: str) -> ModuleSpec | None:
    """Like `find_spec`, but without importing the module's parents."""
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
    for node in ast.walk(_tree(path)):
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
