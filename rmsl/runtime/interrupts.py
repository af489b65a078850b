"""Ctrl-C stops the work, even if the interrupted code catches or converts the exception."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt at the end of a block that was interrupted.

    Compiled code turns an interrupt into a SystemError, and a bare `except` swallows it. Either would
    be mistaken for a failure of the estimator.
    """
    previous: Any = signal.getsignal(signal.SIGINT)
    handling = callable(previous) and threading.current_thread() is threading.main_thread()
    interrupted = False

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        try:
            previous(number, frame)
        except KeyboardInterrupt:
            interrupted = True
            raise

    if handling:
        signal.signal(signal.SIGINT, handle)
    try:
        yield
    except Exception as error:
        interrupted = interrupted or _caused_by_interrupt(error)
        raise
    finally:
        if handling:
            signal.signal(signal.SIGINT, previous)
        if interrupted:
            raise KeyboardInterrupt from None


def _caused_by_interrupt(error: BaseException) -> bool:
    cause = error.__cause__ or error.__context__
    return isinstance(error, KeyboardInterrupt) or (cause is not None and _caused_by_interrupt(cause))
