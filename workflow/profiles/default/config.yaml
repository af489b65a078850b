# Snakemake reads this by itself. With it, the same command resumes a run that was killed.
rerun-incomplete: true
# A killed run leaves its lock behind. Trials are written in one step, so they need none.
nolock: true
scheduler: greedy
