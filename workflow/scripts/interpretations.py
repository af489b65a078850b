"""Run the interpretations, or join their files: interpretations.py OUTPUT (--run KEYWORDS | PART...)"""

import json
import sys

import xarray as xr

from rmsl.study.trials import Case
from workflow.paper.interpretations_file import (
    open_interpretations,
    run_interpretations,
    save_interpretations,
)

output, *arguments = sys.argv[1:]
if arguments[0] == "--run":
    call = json.loads(arguments[1])
    found = run_interpretations(
        Case.from_dict(call["case"]), call["cells"], range(*call["trials"]), call["seed"]
    )
else:
    found = xr.concat(map(open_interpretations, arguments), "trial")
    if failed := int(found["failed"].sum()):
        print(f"interpretations: {failed} of {found['failed'].size} scenes failed")
save_interpretations(found, output)
