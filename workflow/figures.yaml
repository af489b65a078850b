# Each entry is a target, which runs one notebook of notebooks/paper.
#   studies:     those whose trials it reads
#   parameters:  the notebook's; the files among them are inputs too
#   figures, tables, texts: the files that it writes
#   reported:    whether the default target draws it, for the report
# A value that begins with "?" is a Python expression, in the names that rules/common.smk passes.

# The paper's own results
scene: &scene
  purpose: "Figures 1 to 3: one scene, its sparse recovery and its clusters"
  notebook: scene
  parameters:
    seed: ?seed
    case: ?case
  figures: [fig1, fig2, fig3]
table1: &table1
  purpose: "Table I: relative RMSE against shadowing"
  notebook: table
  studies: [sigma]
  parameters:
    <<: &compared
      results: ?results
      published: ?data / "published.csv"
    study: sigma
  tables: [table1]
fig4: &fig4
  purpose: "Figure 4: MEF and CDF against shadowing"
  notebook: curves
  studies: [sigma]
  parameters: {<<: *compared, study: sigma}
  figures: [fig4, fig4_all]
table2: &table2
  purpose: "Table II: relative RMSE against sensor density"
  notebook: table
  studies: [sensors]
  parameters: {<<: *compared, study: sensors}
  tables: [table2]
fig5: &fig5
  purpose: "Figure 5: MEF and CDF against sensor density"
  notebook: curves
  studies: [sensors]
  parameters: {<<: *compared, study: sensors}
  figures: [fig5, fig5_all]
complexity:
  purpose: Time against N, M and K
  notebook: complexity
  studies: [timing]
  parameters: &trials
    results: ?results
  figures: [complexity]
  tables: [complexity]

# Why the numbers differ
verdict: &verdict
  purpose: The verdict, and every published number and claim beside ours
  notebook: verdict
  studies: [sigma, sensors, sensors_2db, ablation, timing]
  parameters:
    <<: *compared
    interpretations: ?interpretations
  tables: [verdict, claims, table2_at_2db]
  texts: [summary]
interpretations:
  purpose: Every interpretation of the paper, against its numbers
  notebook: interpretations
  parameters:
    interpretations: ?interpretations
    published: ?data / "published.csv"
  figures: [readings, readings_numbers]
  tables: [readings, readings_together, readings_choices]
  reported: ?bool(interpretations)
ablation:
  purpose: The contribution of each part of Algorithm 1
  notebook: ablation
  studies: [ablation]
  parameters: *compared
  figures: [ablation]
  tables: [ablation, ablation_starts]

# Our additions
measured:
  purpose: The paper's experiment on Lille's measured links, from the committed scores
  notebook: measured
  parameters:
    scores: ?data / "measured.nc"
  figures: [measured, measured_curves]
  tables: [measured, measured_claims]
placement:
  purpose: Sensors at random, on a grid, and placed by rmsl.suggest
  notebook: placement
  parameters:
    scores: ?placement
    at_lille: ?data / "choosing.nc"
  figures: [placement]
  tables: [placement, placement_lille]
  reported: ?has_bayes and bool(placement)
limit:
  purpose: Each method against the accuracy limit
  notebook: limit
  studies: [sigma, limit]
  parameters: *compared
  figures: [limit]
  tables: [headline, limit]
  reported: ?"limit" in studies
density:
  purpose: Fenton-Wilkinson against the exact density
  notebook: density
  figures: [density]
  reported: ?has_bayes
coverage:
  purpose: The coverage of radius90
  notebook: coverage
  studies: [sigma, sensors]
  parameters: *trials
  figures: [coverage]
  tables: [coverage]
  reported: ?has_bayes
robustness:
  purpose: Each method under a wrong model
  notebook: robustness
  studies: [robustness]
  parameters: *trials
  figures: [robustness]
  tables: [robustness]
unknowns:
  purpose: locate with parts of the model unknown
  notebook: unknowns
  studies: [unknowns]
  parameters: *trials
  figures: [unknowns]
  tables: [unknowns]
  reported: ?has_bayes

# Outside the default target
field:
  purpose: The benchmark on real measurements. It downloads the data, unless source=reference
  notebook: field
  parameters:
    scores: ?field_scores
  figures: [field]
  tables: [field, field_sites]
  reported: false
leaderboard:
  purpose: Every method in the paper's scene, with the count unknown, and at the real sites
  notebook: leaderboard
  parameters:
    trials: ?[data / "leaderboard.nc", *own_trials]
    sites: ?[data / "field.nc", *own_sites]
  figures: [leaderboard]
  tables: [leaderboard]
  reported: false

# `reproduce`: the paper's own results again, from its own methods alone
reproduce_scene:
  <<:
    - &apart
      folder: ?reproduction
      reported: false
    - *scene
reproduce_table1:
  <<: [*apart, *table1]
  studies: [reproduce/sigma]
  parameters:
    <<: &reproduced
      results: ?str(reproduction)
      published: ?data / "published.csv"
    study: sigma
reproduce_fig4:
  <<: [*apart, *fig4]
  studies: [reproduce/sigma]
  parameters: {<<: *reproduced, study: sigma, with_all_methods: false}
  figures: [fig4]
reproduce_table2:
  <<: [*apart, *table2]
  studies: [reproduce/sensors]
  parameters: {<<: *reproduced, study: sensors}
reproduce_fig5:
  <<: [*apart, *fig5]
  studies: [reproduce/sensors]
  parameters: {<<: *reproduced, study: sensors, with_all_methods: false}
  figures: [fig5]
reproduce_verdict:
  <<: [*apart, *verdict]
  studies: [reproduce/sigma, reproduce/sensors]
  parameters:
    <<: *reproduced
    side_studies: ?committed
    interpretations: ?committed_interpretations
