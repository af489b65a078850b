"""Say whether a run's datasets agree with the reference file: compare.py REFERENCE DATASET..."""

import sys
from pathlib import Path

from rmsl.study.results import open_results
from workflow.machinery.agreement import compare, compare_interpretations, summary
from workflow.machinery.reference import beside, studies_in
from workflow.paper.interpretations_file import open_interpretations

reference, *datasets = map(Path, sys.argv[1:])
findings = []
for path in datasets:
    if path.stem == "interpretations" and beside(reference).is_file():
        findings += compare_interpretations(*map(open_interpretations, (beside(reference), path)))
    elif reference.is_file() and path.stem in studies_in(reference):
        findings += compare(path.stem, open_results(reference, path.stem), open_results(path))
print(summary(findings))
