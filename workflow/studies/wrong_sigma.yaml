title: A wrong σ, where the true one is 6 dB
shows: >-
  The paper's algorithm loses little when it assumes too small a σ, and more when it assumes too large a one.
  bayes has the most to lose, and at 2 or 12 dB its error doubles, to nearly that of mmse.
methods: [ml, ml-repaired, mmse, bayes]
setting: {sigma_db: 6}
over:
  assumed_sigma_db: [2, 3, 4, 6, 8, 10, 12]
trials: 300
