"""Compiled kernels on disk. Whatever is missing, damaged or cannot be written is compiled anew.

numba's own cache raises in the last two cases. It also misses an edit to what a kernel calls, and
compiles again after an edit to a comment.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from rmsl._kernels.fingerprints import fingerprint
from rmsl.runtime.files import replacing


class KernelCache(NullCache):
    """A file for each signature and processor: the SHA-256 of its data, and then that data."""

    def __init__(self, function: Callable[..., Any]) -> None:
        root = os.environ.get("RMSL_CACHE_DIR") or platformdirs.user_cache_dir("rmsl")
        self._folder, self._name = Path(root, fingerprint(function.__module__)), function.__name__

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            content = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, data = content[:32], content[32:]
        if checksum != hashlib.sha256(data).digest():
            return None
        return CompileResult._rebuild(context, *pickle.loads(data))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it contains addresses of this process
            return
        data = dumps(compiled._reduce())
        with suppress(OSError), replacing(self._path(signature, compiled.codegen)) as scratch:
            scratch.write_bytes(hashlib.sha256(data).digest() + data)

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = f"{signature} {codegen.magic_tuple()} {numba.__version__} {sys.implementation.cache_tag}"
        return self._folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"
