"""Single-threaded BLAS, so that results for a seed do not depend on the number of threads."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_limits: list[Any] = []  # one for each block that is running, in any thread


@contextmanager
def one_thread() -> Iterator[None]:
    """Run linear algebra on one thread, in a `with` block or in a function that this decorates.

    BLAS splits a sum among its threads, so their number changes the rounding, and with it a sampler's path.
    """
    with _lock:
        _limits.append(None if _limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            if limit := _limits.pop():
                limit.restore_original_limits()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401 (SciPy has its own BLAS, and only a loaded library can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
