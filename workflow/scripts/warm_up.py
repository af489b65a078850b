"""Run each method once: warm_up.py CONFIG"""

import json
import sys

from rmsl.methods import home, resolve
from rmsl.study.trials import warm_up
from workflow.machinery.own_code import unfollowed
from workflow.machinery.plan import Plan

plan = Plan(json.loads(sys.argv[1]))
print("Loading the methods. The first time, compiling them takes a minute or two.", flush=True)
for method in plan.methods:
    before = set(sys.modules)
    try:
        warm_up(resolve(method), plan.case)
    except ValueError as error:
        sys.exit(str(error))
    if hidden := unfollowed(home(method).partition(":")[0], set(sys.modules) - before):
        print(
            f"Warning: {method} loads {', '.join(hidden)} in a way that cannot be followed, so an edit there "
            "will not renew its trials. Use an import statement, with the folder on PYTHONPATH."
        )
