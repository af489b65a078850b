"""Run a notebook through papermill: notebook.py NOTEBOOK COPY PARAMETERS

The kernel is of this interpreter, and no setting of the user's can change it.
"""

import json
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from workflow.machinery import lean_imports  # noqa: F401

# isort: split
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

notebook, copy, parameters = sys.argv[1:]
Path(copy).parent.mkdir(parents=True, exist_ok=True)
is_posix = os.name == "posix"

# Unix sockets avoid races for ports. They need a short path, which a cluster's TMPDIR may not be.
with TemporaryDirectory(dir="/tmp" if is_posix else None) as scratch:
    os.environ["IPYTHONDIR"] = scratch  # no start-up files of the user's, and no shared history
    os.environ["PANEL_INLINE"] = "false"  # or each copy would contain megabytes of scripts
    # With no kernel folders to search, "python3" is this interpreter.
    kernel = KernelManager(kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    if is_posix:
        kernel.transport, kernel.ip = "ipc", str(Path(scratch, "kernel"))
    try:
        papermill.execute_notebook(
            notebook, copy, json.loads(parameters), kernel_name="python3", km=kernel, progress_bar=False
        )
    except papermill.PapermillExecutionError as error:
        sys.exit(
            f"{Path(notebook).name} failed with {error.ename}: {error.evalue}\nThe executed copy is {copy}"
        )
    finally:
        if kernel.has_kernel:
            kernel.shutdown_kernel(now=True)
