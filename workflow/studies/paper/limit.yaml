# Each method against the least possible error
- methods: ?methods + ["limit"]
  sigma: ?sigmas
  trials: ?side["limit"]
  trials_per_job: 100
# Whether longer chains would lower that estimate
- methods: [limit-doubled]
  sigma: ?sigmas[::2]
  trials: ?side["limit_doubled"]
