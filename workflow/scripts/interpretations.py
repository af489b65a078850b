"""Compute parts, or join them: interpretations.py CONFIG PART... [--join OUTPUT RECEIPT]"""

import argparse
import json
import sys
from pathlib import Path

import xarray as xr

from rmsl.paper.interpretations_file import open_interpretations, run_interpretations, save_interpretations
from workflow.machinery import receipts
from workflow.machinery.interpretations import InterpretationsPlan
from workflow.machinery.plan import Plan


def filled(path: Path) -> xr.Dataset:
    """A part, which is computed now if its file is missing or damaged."""
    if path.stem not in plan.parts:
        sys.exit("The code of the interpretations has changed since this run began. Start it again.")
    try:
        return open_interpretations(path)
    except (FileNotFoundError, ValueError):
        part = run_interpretations(plan.case, plan.cells, plan.parts[path.stem], plan.seed)
    save_interpretations(part, path)
    print(f"interpretations: {part['failed'].size} scenes, of which {int(part['failed'].sum())} failed")
    return part


parser = argparse.ArgumentParser()
parser.add_argument("config", type=json.loads)
parser.add_argument("parts", type=Path, nargs="+")
parser.add_argument("--join", nargs=2)
arguments = parser.parse_args()

plan = InterpretationsPlan.of(Plan(arguments.config))
parts = [filled(path) for path in arguments.parts]
if arguments.join:
    output, receipt = arguments.join
    save_interpretations(xr.concat(parts, "trial"), output)
    receipts.write(receipt, [output])
