# What each part of Algorithm 1 is worth
- &parts
  methods: [sr-wac, ml-random, ml, ml-threshold, ml-rows, sr-wac-repaired, ml-repaired]
  sigma: ?sigmas
  trials: ?side["ablation"]
  trials_per_job: 1000
- ?if "ml-global" in methods: {<<: *parts, methods: [ml-global]}
# Each search from each start
- methods: [sr-wac+projection, sr-wac+offsets, selection+ml, selection+projection, selection+offsets]
  sigma: ?sigmas
  trials: ?min(side["equal_starts"], side["ablation"])
  trials_per_job: 1000
