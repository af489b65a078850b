# The full study. Change a key for one run with --config, or several with --configfile.
seed: 2105
trials: 5000  # scenes in each cell of the sweeps
methods: [ml, sr-wac, ml-repaired, mmse, ml-global, bayes]  # or your own, as module:function
sigmas: [2, 4, 6, 8, 10]  # dB: Table I and Figure 4
sensors: [60, 90, 120, 150, 180]  # M: Table II and Figure 5

# Fields of rmsl.Setting that differ from the paper's. Each sweep holds the other's at this value.
setting: {}  # such as {alpha: 3, n_sources: 2}
grid: [11, 11]  # points along x and y; N is their product
solver: fast  # or cvxpy, or plain

# Scenes in each cell of the side studies. With fewer than 5000 trials they shrink in proportion.
# Beside each: what it must tell apart, and about how wide its 95% interval is. Four times as many halve that.
side_trials:
  ablation: 2000  # errors that differ by 10%; ±5% of a paired ratio
  equal_starts: 1000  # searches whose errors from one start differ by 5%; ±2–7% of a paired ratio
  limit: 400  # bayes at the limit, or 5% above it; ±1–4% of a paired ratio
  limit_doubled: 150  # whether longer chains gain 1%; ±1%
  robustness: 500  # a wrong model that costs a quarter; ±6–11% of an error
  robustness_unknown: 100  # one that costs a half; ±15%
  count_unknown: 60  # for each of five counts: 95% or 90% right; ±2 points
  model_unknown: 300  # an error a fifth above that with the model given; ±9%
  nothing_given: 300  # 85% or 75% of the counts right; ±4 points
  all_given: 60  # whether eight sources are found at all; ±30% of an error
  timing: 12  # an exponent of 1 or 2 from the paper's 3; ±0.2
  interpretations: 400  # errors that differ by a factor of up to two; ±12–15%
  placement: 80  # layouts whose errors differ by a third; ±15%

source: trials  # or reference, to draw from the reference file and compute no trial
reference: null  # the file that source=reference and verify read, if not data/reference.nc; interpretations.nc lies beside it
verify_trials: 20  # in each cell
trials_per_job: null  # of each cell, in place of what each study states; it changes no result

# The benchmark on real measurements, `snakemake field`: see docs/benchmark.md.
field_sites: []  # files of workflow/benchmark/sites; by default all
field_methods: []  # your own estimators, as module:function
field_snapshots: 2000  # in the largest case; the others shrink in proportion

# `snakemake leaderboard`: see docs/leaderboard.md.
leaderboard_methods: []  # your own estimators, as module:function
leaderboard_at_sites: true  # whether they are scored at the real sites too, which downloads those

# `snakemake train`: see docs/learned.md.
train_scenes: 300000
train_epochs: 3  # how often each scene is used
