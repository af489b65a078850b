# `rmsl.locate`, with parts of the model kept from it
- methods: {count unknown: "rmsl.field.unknowns:count_unknown"}
  cases:
    K:
      ?for count in (1, 2, 3, 4, 5):
        ?count:
          n_sources: ?count
  trials: ?side["count_unknown"]
  trials_per_job: 60
- methods: {model unknown: "rmsl.field.unknowns:model_unknown"}
  cases: &as_set
    K:
      ?setting.n_sources: {}
  trials: ?side["model_unknown"]
  trials_per_job: 300
- methods: {nothing given: "rmsl.field.unknowns:nothing_given"}
  cases: *as_set
  trials: ?side["nothing_given"]
  trials_per_job: 300
- methods: {all given: "rmsl.field.unknowns:all_given"}
  cases:
    K:
      ?8: {n_sources: 8, n_sensors: 400}
  trials: ?side["all_given"]
  trials_per_job: 60
