"""The machinery of the `bayes` method: likelihood, prior, moves, sampler and summaries."""
