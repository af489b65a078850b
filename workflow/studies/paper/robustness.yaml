# Each method under a wrong model
- methods: ?methods
  cases:
    case: &cases
      right model: {}
      told α − 0.5:
        assumed_alpha: ?max(setting.alpha - 0.5, setting.alpha / 10)
      told α + 0.5:
        assumed_alpha: ?setting.alpha + 0.5
      correlated over 100 m: {correlation_m: 100.0}
      2% wild: {wild_fraction: 0.02}
  trials: ?side["robustness"]
  trials_per_job: 250
- ?if "bayes" in methods:
    methods: {model unknown: "rmsl.field.unknowns:model_unknown"}
    cases:
      case: {<<: *cases, told α − 0.5: {}, told α + 0.5: {}}  # it is told no α
    trials: ?side["robustness_unknown"]
    trials_per_job: 100
