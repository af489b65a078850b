# Table I and Figure 4
- methods: ?methods
  sigma: ?sigmas
  trials: ?trials
  trials_per_job: 1250
