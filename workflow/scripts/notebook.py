"""Execute a notebook with papermill: notebook.py NOTEBOOK COPY PARAMETERS [RECEIPT FILE...]"""

import json
import sys

from workflow.machinery import receipts
from workflow.machinery.executing import execute, private_kernel

notebook, copy, parameters, *written = sys.argv[1:]
with private_kernel() as kernel:
    execute(kernel, notebook, copy, json.loads(parameters))
if written:
    receipts.write(written[0], [copy, *written[1:]])
