title: The approximation and the optimiser
shows: >-
  Neither matters as much as the start. From the best start every optimiser has the same error, and Schwartz-Yeh
  and the exact density, which have no closed form, gain only 5% at 10 dB, in about 2 and 7 times the time. From
  the paper's start, SQP is within 6% of the paper's gradient projection, but the interior-point method and the
  exact density add up to 25% and 30% to the error. Times include the start, and only gradient projection is compiled.
methods:  # each differs from the first in one part
  Fenton-Wilkinson, SQP: workflow.examples.parts:swapped
  Schwartz-Yeh, SQP: workflow.examples.parts:by_schwartz_yeh
  Exact density, SQP: workflow.examples.parts:by_exact_density
  Fenton-Wilkinson, interior point: workflow.examples.parts:by_interior_point
  Fenton-Wilkinson, gradient projection: workflow.examples.parts:by_gradient_projection
over:
  sigma_db: [2, 6, 10]
  start: {SR-WAC: printed, repaired SR-WAC: repaired, ml-global: global}
labels: {start: Start}
trials: 1000
compare: true
