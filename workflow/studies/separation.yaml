title: How close two sources may be
shows: >-
  The error of bayes is under half the separation from 100 m on at 2 dB, and from 200 m on at 6 dB. Closer
  sources are hardly told apart, yet its error only about doubles at most, while the bound grows fivefold.
methods: [ml, ml-repaired, mmse, bayes]
setting: {n_sources: 2}
over:
  separation_m: [25, 50, 100, 200, 400, 800]
  sigma_db: [2, 6]
trials: 300
bound: true
