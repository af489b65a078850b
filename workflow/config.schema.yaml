$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  count: {type: integer, minimum: 1}
  several: {type: integer, minimum: 2}
  positive: {type: number, exclusiveMinimum: 0}
  not_negative: {type: number, minimum: 0}
  pair: {type: array, items: {type: number}, minItems: 2, maxItems: 2}
  function: {type: string, pattern: "^\\w[\\w.]*:\\w+$"}
  method: {type: string, pattern: "^([\\w+-]+|\\w[\\w.]*:\\w+)$"}
  grid: {type: array, items: {$ref: "#/$defs/several"}, minItems: 2, maxItems: 2}
  solver: {enum: [fast, cvxpy, plain]}
  setting:
    type: object
    additionalProperties: false
    properties:
      sigma_db: {$ref: "#/$defs/not_negative"}
      n_sensors: {$ref: "#/$defs/count"}
      n_sources: {$ref: "#/$defs/count"}
      alpha: {$ref: "#/$defs/positive"}
      region: {type: array, items: {$ref: "#/$defs/pair"}, minItems: 2, maxItems: 2}
      power_range_mw: {$ref: "#/$defs/pair"}
      c0: {$ref: "#/$defs/positive"}
      noise_mw: {$ref: "#/$defs/not_negative"}
      correlation_m: {$ref: "#/$defs/not_negative"}
      position_error_m: {$ref: "#/$defs/not_negative"}
      wild_fraction: {$ref: "#/$defs/not_negative"}
      separation_m: {$ref: "#/$defs/not_negative"}
      layout: {type: [string, array], items: {$ref: "#/$defs/pair"}}
  study:  # a file in workflow/studies
    type: object
    additionalProperties: false
    required: [over]
    properties:
      title: {type: string}
      shows: {type: string}
      methods:
        type: [array, object]
        uniqueItems: true
        items: {$ref: "#/$defs/method"}
        additionalProperties: {$ref: "#/$defs/method"}
      over: {type: object, minProperties: 1}
      setting: {$ref: "#/$defs/setting"}
      grid: {$ref: "#/$defs/grid"}
      solver: {$ref: "#/$defs/solver"}
      trials: {$ref: "#/$defs/several"}
      trials_per_job: {$ref: "#/$defs/count"}
      seed: {type: integer, minimum: 0}
      count_known: {type: boolean}
      generator: {$ref: "#/$defs/function"}
      cutoff_m: {$ref: "#/$defs/positive"}
      bound: {type: boolean}
      compare: {type: boolean}
      labels: {type: object, additionalProperties: {type: string}}
type: object
additionalProperties: false
properties:
  seed: {type: integer, minimum: 0}
  trials: {$ref: "#/$defs/several"}
  methods:
    type: array
    minItems: 1
    uniqueItems: true
    items: {$ref: "#/$defs/method"}
  sigmas: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/not_negative"}}
  sensors: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/count"}}
  setting: {$ref: "#/$defs/setting"}
  grid: {$ref: "#/$defs/grid"}
  solver: {$ref: "#/$defs/solver"}
  side_trials:
    type: object
    additionalProperties: false
    properties:
      ablation: {$ref: "#/$defs/several"}
      equal_starts: {$ref: "#/$defs/several"}
      limit: {$ref: "#/$defs/several"}
      limit_doubled: {$ref: "#/$defs/several"}
      robustness: {$ref: "#/$defs/several"}
      robustness_unknown: {$ref: "#/$defs/several"}
      count_unknown: {$ref: "#/$defs/several"}
      model_unknown: {$ref: "#/$defs/several"}
      nothing_given: {$ref: "#/$defs/several"}
      all_given: {$ref: "#/$defs/several"}
      timing: {$ref: "#/$defs/several"}
      interpretations: {$ref: "#/$defs/several"}
      placement: {$ref: "#/$defs/several"}
  source: {enum: [trials, reference]}
  reference: {type: [string, "null"]}
  verify_trials: {$ref: "#/$defs/several"}
  trials_per_job: {type: [integer, "null"], minimum: 1}
  field_sites: {type: array, uniqueItems: true, items: {type: string}}
  field_methods: {type: array, uniqueItems: true, items: {$ref: "#/$defs/function"}}
  field_snapshots: {$ref: "#/$defs/several"}
  leaderboard_methods: {type: array, uniqueItems: true, items: {$ref: "#/$defs/function"}}
  leaderboard_at_sites: {type: boolean}
  train_scenes: {type: integer, minimum: 1}
  train_epochs: {type: integer, minimum: 1}
