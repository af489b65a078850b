title: An unknown number of sources
shows: >-
  bayes counts right in over nine scenes of ten, except with six sources at 6 dB, where it does in about
  eight. Most of its error lies in the positions of the sources that it finds, and not in missed or false
  ones.
methods: [bayes]
count_known: false
cutoff_m: 200
over:
  n_sources: [1, 2, 3, 4, 6]
  sigma_db: [2, 6]
trials: 200
