"""Atomic file writes, and checks that an output replaces neither an input nor a file of another kind."""

import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that atomically replaces `path` if the block raises no exception."""
    path.parent.mkdir(parents=True, exist_ok=True)
    target = path.resolve()  # replace a symlink's target, not the link
    scratch = target.with_name(f".{path.name[:100]}.{os.getpid()}-{uuid.uuid4().hex[:8]}.partial")
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def check_writable(name: str | os.PathLike[str], inputs: Iterable[object]) -> None:
    """Refuse a path that cannot be written, or that is one of the `inputs` that are paths."""
    path = Path(name).expanduser()
    if path.is_dir():
        raise ValueError(f"cannot write {os.fspath(name)!r}: it is a folder")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {name}: there is no folder {path.parent}")
    given = [Path(each).expanduser() for each in inputs if isinstance(each, str | os.PathLike)]
    if path.exists() and any(each.exists() and each.samefile(path) for each in given):
        raise ValueError(f"will not write {name}: it is one of the inputs")
    if not all(os.access(each, os.W_OK) for each in (path, path.parent) if each.exists()):
        raise ValueError(f"cannot write {name}: permission denied")


def netcdf_format(path: Path) -> str | None:
    """The attribute `format`, by which each of our netCDF files says what it holds."""
    import netCDF4

    with netCDF4.Dataset(path) as file:
        return getattr(file, "format", None)


def check_kind(path: Path, kind: str, kind_of: Callable[[Path], str | None] = netcdf_format) -> None:
    """Refuse to replace a file, unless it is empty or `kind_of` says that it is of this kind."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return
    with suppress(OSError, ValueError):
        if path.is_file() and kind_of(path) == kind:
            return
    raise ValueError(f"will not replace {path}: it is no {kind} file. Choose another name, or delete it")
