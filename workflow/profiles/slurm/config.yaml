# snakemake --workflow-profile workflow/profiles/slurm
# Needs the "slurm" extra, and the project on a file system that the nodes share.
# Add slurm_partition and slurm_account to default-resources if your site has no defaults.
executor: slurm
jobs: 200
rerun-incomplete: true
scheduler: greedy
latency-wait: 60
retries: 1 # a second attempt keeps the trials of the first

# Runtimes are in minutes. Raise that of `trials` with trials_per_job.
# Gathering and drawing hold a whole sweep in memory: these suit up to 100,000 trials.
default-resources:
  mem_mb: 2000
  runtime: 15
set-resources:
  trials: { mem_mb: 1500, runtime: 30 }
  timing: { mem_mb: 1500, runtime: 20, slurm_extra: "'--exclusive'" }
  reference: { mem_mb: 6000, runtime: 20 }
  leaderboard_trials: { mem_mb: 6000, runtime: 60 }
  field_score: { mem_mb: 3000, runtime: 60 }
  leaderboard_site: { mem_mb: 3000, runtime: 60 }
  leaderboard_reference: { mem_mb: 3000, runtime: 60 }
  train: { mem_mb: 6000, runtime: 60 }
  verify: { mem_mb: 2000, runtime: 20 }
  tracks: &table { mem_mb: 8000, runtime: 120 }
  false_alarms: *table
  intruders: *table
  mechanisms: *table
  speed: { mem_mb: 4000, runtime: 60, slurm_extra: "'--exclusive'" }
set-threads:
  timing: 1 # these have the node to themselves
  speed: 1
