title: The path-loss exponent
shows: >-
  With its printed λ, the paper's algorithm breaks down from α = 3 on, and a change of units (ml-rescaled)
  cures that. A steeper path loss helps bayes steadily, as it lowers the bound, and hardly helps the paper's
  algorithm.
methods: [ml, ml-rescaled, ml-repaired, mmse, bayes]
over:
  alpha: [2, 2.5, 3, 3.5, 4]
trials: 300
bound: true
