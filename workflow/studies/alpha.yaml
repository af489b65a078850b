title: The path-loss exponent
shows: >-
  The printed λ suits only the paper's units: without a change of units (ml-unscaled), the paper's algorithm
  breaks down from α = 3 on. A steeper path loss helps bayes steadily, as it lowers the bound, and hardly helps
  the paper's algorithm.
methods: [ml, ml-unscaled, ml-repaired, mmse, bayes]
over:
  alpha: [2, 2.5, 3, 3.5, 4]
trials: 300
bound: true
