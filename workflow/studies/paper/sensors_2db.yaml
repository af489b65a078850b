# Table II again, at the σ that its published numbers resemble more
- methods: ?papers_methods
  sigma: [2]
  M: ?sensors
  trials: ?trials
  trials_per_job: 1250
