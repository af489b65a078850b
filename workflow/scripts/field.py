"""One job of the benchmark on real measurements: field.py STEP OUTPUT ARGUMENT..."""

import json
import sys
from importlib import import_module
from pathlib import Path

import pandas as pd

from rmsl.runtime.files import replacing
from workflow import benchmark
from workflow.benchmark import results, scorer


def fetch(output: Path, site: str) -> None:
    data = getattr(benchmark.load("sites", site), "DATA", None)
    if data is None:  # the site reads a file of the user's own
        output.write_text("", encoding="utf-8")
        return
    if data.copy() is None:
        data.download(data.folder())
    data.check(data.folder())
    output.write_text("".join(f"{digest}  {name}\n" for name, digest in data.files.items()), encoding="utf-8")


def score(output: Path, site: str, share: str, methods: str, *tasks: str) -> None:
    with replacing(output) as scratch:
        scorer.score_site(site, json.loads(methods), float(share), tasks).to_pickle(scratch)


def gather(output: Path, *tables: str) -> None:
    results.save_scores(results.gather(pd.concat(map(pd.read_pickle, tables))), output)


def experiment(output: Path, name: str, scenes: str) -> None:
    results.save_scores(import_module(f"workflow.benchmark.{name}").run(int(scenes)), output)


step, output, *arguments = sys.argv[1:]
steps = {"fetch": fetch, "score": score, "gather": gather, "experiment": experiment}
try:
    steps[step](Path(output), *arguments)
except ValueError as error:
    sys.exit(str(error))
