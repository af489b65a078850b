"""Worker processes that do not outlive their parent."""

import os
import threading
import time

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""The environment of a process whose linear algebra runs on one thread."""


def end_with(parent: int) -> None:
    """End this process when the one with this id has ended, which a kill gives no chance to announce."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
