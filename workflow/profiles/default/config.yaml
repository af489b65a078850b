# Snakemake reads this by itself. With it, the same command resumes a run that was killed.
rerun-incomplete: true
# A killed run would leave Snakemake's lock behind. workflow/machinery/lock.py takes its place.
nolock: true
scheduler: greedy
cores: all
