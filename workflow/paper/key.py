"""The methods and the measures in plain words, for the report and the README."""

METHOD_KEY = {
    "ml": "The paper's algorithm as printed: an initial estimate on a grid, then a local likelihood search",
    "sr-wac": "That initial estimate alone: sparse recovery, then a weighted average of the candidate points",
    "ml-repaired": "The paper's algorithm, with two changes of ours to its initialisation",
    "mmse": "The paper's least-squares baseline, reconstructed without access to its original publication",
    "ml-global": "Ours: the paper's likelihood, maximised by a global search of the whole region",
    "bayes": "Ours: a Bayesian estimate of each position, with a 90% credible radius",
    "limit": "An estimate of the lowest mean error that any method can achieve, given the true model",
}

TERM_KEY = {
    "K, M, N": "The numbers of sources (transmitters), sensors and grid points",
    "σ": "The standard deviation of the shadowing, which is the random loss on each path, in dB",
    "α": "The path-loss exponent",
    "Relative error": "The distance from a source to its estimate, divided by the side of the region",
    "Relative RMSE": "A scene's root-mean-square relative error, averaged over the scenes (trials)",
    "MEF": "The maximum error function: the probability that a scene's largest relative error exceeds d",
    "CDF": "The probability that a scene's mean relative error is at most d",
    "radius90": "The distance from an estimate within which its source should lie with probability 0.9",
    "Coverage": "The fraction of sources that do lie within radius90 of their estimate",
}
