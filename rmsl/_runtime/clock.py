"""The time that a call takes, whichever process or device does its work."""

import sys
import time


class Stopwatch:
    """Processor time since it was made, which other programs on a busy machine do not lengthen.

    That misses the work of a subprocess or a GPU. So subprocesses that have ended are added. And if this
    thread has waited for anything, such as one that stays alive, the elapsed time counts where it is longer.
    """

    def __init__(self) -> None:
        self._start = _clocks()

    def seconds(self) -> float:
        processor, elapsed, waits = (now - then for now, then in zip(_clocks(), self._start, strict=True))
        return max(processor, elapsed) if waits else processor


def _clocks() -> tuple[float, float, float]:
    """Processor seconds, elapsed seconds, and a number that grows whenever this thread waits."""
    if sys.platform == "win32":  # it does not tell, so any call may have waited
        return time.process_time(), time.perf_counter(), time.perf_counter()
    import resource

    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    waits = resource.getrusage(getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF)).ru_nvcsw
    return time.process_time() + children.ru_utime + children.ru_stime, time.perf_counter(), waits
