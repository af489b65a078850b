"""The time that a call takes, whichever process or device does its work."""

import sys
import time


class Stopwatch:
    """CPU time since it was created, which does not depend on the load from other programs.

    The CPU time of finished subprocesses is added. That still misses a GPU or a subprocess that is running,
    so if this thread has blocked at all, the wall-clock time is used when it is longer.
    """

    def __init__(self) -> None:
        self._start = _clocks()

    def seconds(self) -> float:
        processor, elapsed, waits = (now - then for now, then in zip(_clocks(), self._start, strict=True))
        return max(processor, elapsed) if waits else processor


def _clocks() -> tuple[float, float, float]:
    """CPU seconds, wall-clock seconds, and a counter that grows whenever this thread blocks."""
    if sys.platform == "win32":  # no count of context switches, so assume that every call blocked
        return time.process_time(), time.perf_counter(), time.perf_counter()
    import resource

    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    waits = resource.getrusage(getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF)).ru_nvcsw
    return time.process_time() + children.ru_utime + children.ru_stime, time.perf_counter(), waits
