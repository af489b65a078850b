title: The size of the grid
shows: >-
  A finer grid does not rescue the paper's algorithm, whose initial estimate (sr-wac) is about as far off on every grid.
  With the repaired initial estimate, the error falls up to the paper's 11 points a side, and hardly further.
methods: [ml, sr-wac, ml-repaired, mmse]
over:
  grid: [5, 8, 11, 16, 23]
  sigma_db: [2, 6]
trials: 300
