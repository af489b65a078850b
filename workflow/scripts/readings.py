"""Compute parts of the readings, or join them: readings.py CONFIG PART... [--join OUTPUT RECEIPT]"""

import argparse
import json
import sys
from pathlib import Path

import xarray as xr

from rmsl.paper._readings_file import open_readings, run_readings, save_readings
from workflow.machinery import receipts
from workflow.machinery.plan import Plan
from workflow.machinery.readings import ReadingsPlan


def filled(path: Path) -> xr.Dataset:
    """A part, which is computed now if its file is missing or damaged."""
    if path.stem not in plan.parts:
        sys.exit("The code of the readings has changed since this run began. Start it again.")
    try:
        return open_readings(path)
    except (FileNotFoundError, ValueError):
        part = run_readings(plan.case, plan.cells, plan.parts[path.stem], plan.seed)
    save_readings(part, path)
    print(f"readings: {part['failed'].size} scenes, of which {int(part['failed'].sum())} failed")
    return part


parser = argparse.ArgumentParser()
parser.add_argument("config", type=json.loads)
parser.add_argument("parts", type=Path, nargs="+")
parser.add_argument("--join", nargs=2)
arguments = parser.parse_args()

plan = ReadingsPlan.of(Plan(arguments.config))
parts = [filled(path) for path in arguments.parts]
if arguments.join:
    output, receipt = arguments.join
    save_readings(xr.concat(parts, "trial"), output)
    receipts.write(receipt, [output])
