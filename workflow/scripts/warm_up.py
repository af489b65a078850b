"""Run each of the paper's methods once, or each of ours: warm_up.py CONFIG paper|others"""

import json
import sys

from rmsl.study.runs import Run
from workflow.machinery.filling import prepared
from workflow.machinery.jobs import is_users
from workflow.machinery.plan import Plan

plan = Plan(json.loads(sys.argv[1]))
others = [method for method in plan.methods if method not in plan.as_printed]
for method in {"paper": plan.as_printed, "others": others}[sys.argv[2]]:
    if not is_users(method):
        print(f"Loading {method}. The first time, compiling can take a minute.", flush=True)
        prepared(Run(method, plan.case, trials=1, seed=0))
