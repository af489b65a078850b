# Each entry is a target, which runs one notebook of notebooks/paper.
#   studies:     those whose trials it reads
#   parameters:  the notebook's; the files among them are inputs too
#   figures, tables, latex, texts: the files that it writes, into figures/ or its `folder`
#   reported:    whether the default target draws it
#   last:        whether it waits for all the others of its target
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
  latex: [table1]
fig4: &fig4
  purpose: "Figure 4: MEF and CDF against shadowing"
  notebook: curves
  studies: [sigma]
  parameters: {<<: *compared, study: sigma}
  figures: [fig4]
table2: &table2
  purpose: "Table II: relative RMSE against sensor density"
  notebook: table
  studies: [sensors]
  parameters: {<<: *compared, study: sensors}
  tables: [table2]
  latex: [table2]
fig5: &fig5
  purpose: "Figure 5: MEF and CDF against sensor density"
  notebook: curves
  studies: [sensors]
  parameters: {<<: *compared, study: sensors}
  figures: [fig5]
complexity:
  purpose: Time against N, M and K
  notebook: complexity
  studies: [timing]
  parameters: &trials
    results: ?results
  figures: [complexity]
  tables: [complexity]
verdict: &verdict
  purpose: The verdict, and every published number and claim beside ours
  notebook: verdict
  studies: [sigma, sensors, sensors_2db, ablation, timing]
  parameters: *compared
  tables: [verdict, claims, table2_at_2db]
article: &article
  purpose: The replication study, which `report` exports
  notebook: article
  parameters: &written
    drawn: ?str(figures)
    committed: ?str(data.parent / "figures")
    case: ?case
    changes: ?changes
  texts: [summary]
  last: true

# Why the numbers differ
interpretations:
  purpose: Every interpretation of the paper, against its numbers
  notebook: interpretations
  folder: ?figures / "differences"
  parameters:
    interpretations: ?interpretations
    published: ?data / "published.csv"
  figures: [interpretations, interpretations_numbers]
  tables: [interpretations, interpretations_together, interpretations_choices]
  reported: ?bool(interpretations)
ablation:
  purpose: The contribution of each part of Algorithm 1
  notebook: ablation
  folder: ?figures / "differences"
  studies: [ablation]
  parameters: *compared
  figures: [ablation]
  tables: [ablation, ablation_starts]
density:
  purpose: Fenton-Wilkinson against the exact density
  notebook: density
  folder: ?figures / "differences"
  figures: [density]
  reported: ?has_bayes
measured:
  purpose: The paper's experiment on Lille's measured links, from the committed scores
  notebook: measured
  folder: ?figures / "differences"
  parameters:
    scores: ?data / "measured.nc"
  figures: [measured, measured_curves]
  tables: [measured, measured_claims]

# Our additions
placement:
  purpose: Sensors at random, on a grid, and placed by rmsl.suggest
  notebook: placement
  folder: ?figures / "additions"
  parameters:
    scores: ?placement
    at_lille: ?data / "choosing.nc"
  figures: [placement]
  tables: [placement, placement_lille]
  reported: ?has_bayes and bool(placement)
limit:
  purpose: Each method against the accuracy limit
  notebook: limit
  folder: ?figures / "additions"
  studies: [sigma, limit]
  parameters: *compared
  figures: [limit]
  tables: [headline, limit]
  latex: [headline]
  reported: ?"limit" in studies
coverage:
  purpose: The coverage of radius90
  notebook: coverage
  folder: ?figures / "additions"
  studies: [sigma, sensors]
  parameters: *trials
  figures: [coverage]
  tables: [coverage]
  reported: ?has_bayes
robustness:
  purpose: Each method under a wrong model
  notebook: robustness
  folder: ?figures / "additions"
  studies: [robustness]
  parameters: *trials
  figures: [robustness]
  tables: [robustness]
unknowns:
  purpose: locate with parts of the model unknown
  notebook: unknowns
  folder: ?figures / "additions"
  studies: [unknowns]
  parameters: *trials
  figures: [unknowns]
  tables: [unknowns]
  reported: ?has_bayes

# Outside the default target
field:
  purpose: The benchmark on real measurements. It downloads the data, unless source=reference
  notebook: field
  folder: ?figures / "field"
  parameters:
    scores: ?field_scores
  figures: [field]
  tables: [field, field_sites]
  reported: false
leaderboard:
  purpose: Every method in the paper's scene, with the count unknown, and at the real sites
  notebook: leaderboard
  folder: ?figures / "field"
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
  parameters: {<<: *reproduced, study: sigma}
reproduce_table2:
  <<: [*apart, *table2]
  studies: [reproduce/sensors]
  parameters: {<<: *reproduced, study: sensors}
reproduce_fig5:
  <<: [*apart, *fig5]
  studies: [reproduce/sensors]
  parameters: {<<: *reproduced, study: sensors}
reproduce_verdict:
  <<: [*apart, *verdict]
  studies: [reproduce/sigma, reproduce/sensors]
  parameters:
    <<: *reproduced
    side_studies: ?committed
reproduce_article:
  <<: [*apart, *article]
  parameters:
    <<: *written
    drawn: ?str(reproduction)
    agreement: ?reproduction / "agreement.txt"
