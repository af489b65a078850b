"""One job of the benchmark on real measurements: field.py fetch SITE OUTPUT, or field.py score RUNS OUTPUT"""

import json
import sys
from pathlib import Path

import pandas as pd

from rmsl._files import replacing
from workflow.machinery import antwerp, ble, powder
from workflow.machinery.cases import reported_parts
from workflow.machinery.scoring import IN_TIME, score_case


def fetch(site: str) -> str:
    data = {"powder": powder.POWDER, "antwerp": antwerp.ANTWERP, "ble": ble.BLE}[site]
    if data.copy() is None:
        data.download(data.folder())
    data.check(data.folder())
    if site == "antwerp":
        antwerp.gateways(data.folder())
    return "".join(f"{digest}  {name}\n" for name, digest in data.files.items())


def score_runs(runs: str) -> str:
    tables = []
    for case, method, most in json.loads(runs):
        for part in reported_parts(case, method in IN_TIME):
            if method == "count":
                scores = score_case(case, "bayes", part=part, most=most, n_sources=None)
            else:
                scores = score_case(case, method, part=part, most=most)
            tables.append(scores.assign(case=case, part=part, method=method))
    return pd.concat(tables).to_csv(index=False)


step, what, output = sys.argv[1:]
try:
    text = fetch(what) if step == "fetch" else score_runs(what)
except ValueError as error:
    sys.exit(str(error))
with replacing(Path(output)) as scratch:
    Path(scratch).write_text(text, encoding="utf-8")
