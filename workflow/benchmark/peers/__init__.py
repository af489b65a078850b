"""What users would pick in place of rmsl. Each file has

- `TASKS`, those of `workflow.benchmark.case.TASKS` that it enters;
- `settings(known)`, the keywords to choose among, given other snapshots with their truth; and
- `locate(readings, survey, n_sources, **setting)`, which gives (T, K, 2) positions in metres.
"""
