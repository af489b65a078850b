# Table II and Figure 5
- methods: ?methods
  M: ?sensors
  trials: ?trials
  trials_per_job: 1250
