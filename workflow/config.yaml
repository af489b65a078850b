# The full study. Change a key for one run with --config, or several with --configfile.
seed: 2105
trials: 5000  # scenes in each cell of the sweeps
methods: [ml, sr-wac, ml-repaired, mmse, ml-global, bayes]  # or your own, as module:function
sigmas: [2, 4, 6, 8, 10]  # dB: Table I and Figure 4
sensors: [60, 90, 120, 150, 180]  # M: Table II and Figure 5

# Fields of rmsl.Setting that differ from the paper's. Each sweep holds the other's at this value.
setting: {}
grid: [11, 11]  # points along x and y; N is their product
solver: fast  # or cvxpy, or plain

# Scenes in each cell of the side studies. With fewer than 5000 trials they shrink in proportion.
side_trials:
  ablation: 2000
  limit: 400
  limit_doubled: 150
  robustness: 500
  robustness_unknown: 100
  count_unknown: 60
  model_unknown: 300
  nothing_given: 300
  all_given: 60
  timing: 12
  interpretations: 400
  placement: 80

source: trials  # or reference, to draw from the reference file and compute no trial
reference: null  # the file that source=reference and verify read, if not data/reference.nc
verify_trials: 20  # in each cell
seconds_per_job: 100  # a rough aim; it changes no result

# The benchmark on real measurements, `snakemake field`: see docs/benchmark.md.
field_sites: []  # files of workflow/benchmark/sites; by default all
field_methods: []  # your own estimators, as module:function
field_snapshots: 2000  # in the largest case; the others shrink in proportion
