"""The methods and the measures in plain words, for the report and the README."""

METHOD_KEY = {
    "ml": "The paper's algorithm as printed: a rough start on a grid, then a search near it",
    "sr-wac": "That rough start alone: sparse recovery, and a weighted average of the candidates",
    "ml-repaired": "The paper's algorithm with two repairs of ours to its start",
    "mmse": "The least-squares baseline that the paper compares with, rebuilt without its original text",
    "ml-global": "Ours: the paper's likelihood, with a search of the whole region",
    "bayes": "Ours, and the default: it weighs all positions by their probability, and gives a 90% radius",
    "limit": "An estimate of the least error that any method can have on average, given the true model",
}

TERM_KEY = {
    "K, M, N": "The numbers of sources (transmitters), sensors and grid points",
    "σ, α": "The shadowing, which is the random loss on each path in dB; and the path-loss exponent",
    "Relative error": "The distance from a source to its estimate, over the side of the region",
    "Relative RMSE": "A scene's root-mean-square relative error, averaged over the scenes (trials)",
    "MEF, CDF": "The probability that a scene's worst error exceeds d; and that its mean error is at most d",
    "radius90": "The distance from an estimate within which its source should lie nine times in ten",
}
