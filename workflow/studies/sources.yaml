title: The number of sources
shows: >-
  The error of the paper's algorithm rises steeply from two sources to three, and goes on rising. That of
  bayes stays at about the Cramér-Rao bound, up to six sources.
methods: [ml, ml-repaired, mmse, bayes]
over:
  n_sources: [1, 2, 3, 4, 6]
  sigma_db: [2, 6]
trials: 300
bound: true
