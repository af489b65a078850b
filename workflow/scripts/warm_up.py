"""Run each of the paper's methods once, or each of the others: warm_up.py CONFIG paper|others"""

import json
import sys

from rmsl.methods import home, resolve
from rmsl.study.trials import warm_up
from workflow.machinery.own_code import unfollowed
from workflow.machinery.plan import Plan

plan = Plan(json.loads(sys.argv[1]))
others = [method for method in plan.methods if method not in plan.as_printed]
methods = {"paper": plan.as_printed, "others": others}[sys.argv[2]]
for method in methods:
    print(f"Loading {method}. The first time, compiling can take a minute.", flush=True)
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
