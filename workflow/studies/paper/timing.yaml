# Section IV-C: the time against the grid's points N, the sensors M, both, and the sources K
- methods: ?methods
  cases:
    axis: {N: {}}
    size:
      ?for n in (8, 11, 16, 23, 32):
        ?n * n:
          grid: ?n
  trials: &trials ?side["timing"]
- methods: ?methods
  cases:
    axis: {M: {}}
    size:
      ?for count in (75, 150, 300, 600, 1200):
        ?count:
          n_sensors: ?count
  trials: *trials
- methods: ?methods
  cases:
    axis: {N = M: {}}
    size:
      ?for n in (8, 11, 16, 23, 32):
        ?n * n:
          grid: ?n
          n_sensors: ?n * n
  trials: *trials
- methods: ?methods
  cases:
    axis: {K: {}}
    size:
      ?for count in (2, 3, 4, 6):
        ?count:
          n_sources: ?count
  trials: *trials
