"""Execute notebooks with papermill, in a kernel that no setting of the user's can change."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

from workflow.machinery import lean_imports  # noqa: F401

# isort: split
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

# A socket's path may have 103 bytes, of which the scratch folder and the socket's name take about 25.
_LONGEST_TEMPORARY_FOLDER = 70


@contextmanager
def private_kernel() -> Iterator[KernelManager]:
    """A kernel of this interpreter. It starts with its first notebook, and can run several in turn."""
    os.environ["PANEL_INLINE"] = "false"  # or each copy would contain megabytes of scripts
    with ExitStack() as stack:
        # No start-up files of the user's, and no history shared between jobs.
        os.environ["IPYTHONDIR"] = scratch = stack.enter_context(TemporaryDirectory())
        startup = Path(scratch, "profile_default", "startup")
        startup.mkdir(parents=True)
        # Imports take a third less time with fewer garbage collections.
        (startup / "collect_less.py").write_text("import gc; gc.set_threshold(100_000)")

        # With no kernel folders to search, "python3" is this interpreter.
        manager = KernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        if folder := _socket_folder():
            sockets = stack.enter_context(TemporaryDirectory(dir=folder))
            manager.transport, manager.ip = "ipc", str(Path(sockets, "kernel"))
        try:
            yield manager
        finally:
            if manager.has_kernel:
                manager.shutdown_kernel(now=True)


def _socket_folder() -> str | None:
    """Unix sockets avoid races for ports. They need a short path, which a cluster's TMPDIR may not be."""
    for folder in (gettempdir(), "/tmp") if os.name == "posix" else ():
        if len(os.fsencode(folder)) <= _LONGEST_TEMPORARY_FOLDER and os.access(folder, os.W_OK):
            return folder
    return None


def execute(kernel: KernelManager, notebook: str, copy: str, parameters: dict[str, Any]) -> None:
    """Run a notebook into `copy`. If a cell fails, exit with its error and the name of that copy."""
    Path(copy).parent.mkdir(parents=True, exist_ok=True)
    try:
        papermill.execute_notebook(
            notebook, copy, parameters, kernel_name="python3", km=kernel, progress_bar=False
        )
    except papermill.PapermillExecutionError as error:
        sys.exit(
            f"{Path(notebook).name} failed with {error.ename}: {error.evalue}\nThe executed copy is {copy}"
        )
