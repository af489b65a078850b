# What `make tune` tries. rmsl/field/constants.csv says what each constant means.
snapshots: {one: 30, several: 8, counted: 8, survey: 40, tracked: 150}  # of each case

constants:
  alpha: {start: 2.7, try: [2.3, 3.1], tasks: [one]}
  alpha_prior_sd: {start: 0.8, try: [0.5, 1.2], tasks: [one]}
  sigma_db: {start: 7, try: [5.5, 9], tasks: [one]}
  sigma_prior_dof: {start: 6, try: [3, 12], tasks: [one]}
  independent_probability: {start: 0.9}
  shadowing_share: {start: 0.6, try: [0.4, 0.8], tasks: [one]}
  decorrelation_length: {start: 0.15, try: [0.08, 0.3], tasks: [one]}
  outlier_probability: {start: 0.0002, try: [0.00004, 0.001], tasks: [one]}
  miss_probability: {start: 0.8, try: [0.6, 0.95], tasks: [one]}
  detection_margin_db: {start: 1, try: [4], tasks: [survey]}
  floor_share: {start: 0.25, try: [0.15, 0.4], tasks: [one]}
  floor_evidence: {start: 2}
  place_loudest: {start: 3.5, try: [2.3, 5], tasks: [one]}
  place_loudest_odds: {start: 6, try: [2, 20], tasks: [one]}
  place_width: {start: 2.4, try: [1.9, 3], tasks: [one]}
  place_least_width: {start: 0.05, try: [0.02, 0.25], tasks: [one]}
  place_decay: {start: 20, try: [14, 28], tasks: [one]}
  several_loudest: {start: 6, try: [4, 9], tasks: [several]}
  several_odds: {start: 2}
  several_width: {start: 1, try: [0.7, 1.4], tasks: [several]}
  source_rate: {start: 1.4}  # this, several_odds and independent_probability are set by counting in the paper's scene
  source_penalty: {start: 0.05, try: [0.03, 0.08], tasks: [counted]}
  power_sd_exponent: {start: 1, try: [3], tasks: [several]}
  temperature: {start: 1, try: [0.7, 1.5], tasks: [one]}
  temperature_readings: {start: 24, try: [14, 40], tasks: [one]}
  visits_exponent: {start: 0.8, try: [0.5, 1.1], tasks: [survey]}
  visits_offset: {start: 0.1, try: [0.03, 0.3], tasks: [survey]}
  power_prior_scale_db: {start: 2, try: [1, 4], tasks: [survey]}
  survey_alpha_prior_sd: {start: 0.3}
  survey_correlation: {start: 0.1}
  survey_map_clip: {start: 3}
  gain_prior_scale_db: {start: 5}
  track_prior_exponent: {start: 0.1}
  track_weight: {start: 0.8}
  track_heading: {start: 0.04, try: [0.02, 0.08], tasks: [tracked]}
  track_shadowing_share: {start: 0.6}
  track_decorrelation_length: {start: 0.02, try: [0.01, 0.04], tasks: [tracked]}
  track_speed_change: {start: 0.01}
  track_level_sd_db: {start: 3}
  track_unsurveyed: {start: 3}
  track_source_penalty: {start: 0.2}  # set on POWDER's counted track
  track_switch_penalty: {start: 5}
  background_margin_db: {start: 4}  # this and the next were set with the scenes of intruders.py in view
  background_margin_sd: {start: 4}
  track_count_temperature: {start: 3}

mechanisms:
  The prior on a place: {without: {place_width: 1000}, tasks: [one, several]}
  Its preference for the loudest sensors: {without: {place_loudest_odds: 0.000000001, several_odds: 0.000000001}, tasks: [one, several]}
  Tempering: {without: {temperature_readings: 1000000}, tasks: [one]}
  Correlated shadowing: {without: {shadowing_share: 0}, tasks: [one, counted]}
  Independent shadowing as an alternative: {without: {independent_probability: 0}, tasks: [one, counted]}
  The penalty for a source: {without: {source_penalty: 0}, tasks: [counted]}
  Outliers: {without: {outlier_probability: 0.000000001}, tasks: [one, survey]}
  Non-detections: {without: {detection_margin_db: -200}, tasks: [one, survey]}
  Floors in a snapshot: {without: {floor_share: 2}, tasks: [one]}
  Floors in a survey or log: {without: {floor_evidence: 1000000}, tasks: [survey, tracked]}
  A survey's maps: {without: {survey_map_clip: 0}, tasks: [survey]}
  The prior from a survey's places: {without: {visits_exponent: 0}, tasks: [survey]}
  Gains learnt from a log: {without: {gain_prior_scale_db: 0.01}, tasks: [tracked]}
  Offsets of a source's level along its path: {without: {track_level_sd_db: 0}, tasks: [tracked]}
  Shadowing that is correlated in time: {without: {track_shadowing_share: 0}, tasks: [tracked]}
