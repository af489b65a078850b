"""One job of the benchmark on real measurements: field.py STEP OUTPUT ARGUMENT..."""

import json
import sys
from pathlib import Path

import pandas as pd

from rmsl._files import replacing
from workflow import benchmark
from workflow.benchmark import results, scorer


def fetch(output: Path, site: str) -> None:
    data = benchmark.load("sites", site).DATA
    if data.copy() is None:
        data.download(data.folder())
    data.check(data.folder())
    output.write_text("".join(f"{digest}  {name}\n" for name, digest in data.files.items()), encoding="utf-8")


def score(output: Path, site: str, share: str, methods: str) -> None:
    with replacing(output) as scratch:
        scorer.score_site(site, json.loads(methods), float(share)).to_pickle(scratch)


def gather(output: Path, *tables: str) -> None:
    results.save_scores(results.gather(pd.concat(map(pd.read_pickle, tables))), output)


def measure(output: Path, scenes: str) -> None:
    from workflow.benchmark import measured

    results.save_scores(measured.run(int(scenes)), output)


step, output, *arguments = sys.argv[1:]
try:
    {"fetch": fetch, "score": score, "gather": gather, "measure": measure}[step](Path(output), *arguments)
except ValueError as error:
    sys.exit(str(error))
