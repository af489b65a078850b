"""The methods in plain words, for the article and the manual."""

METHOD_KEY = {
    "ml": "The paper's algorithm as printed: an initial estimate on a grid, then a local likelihood search",
    "sr-wac": "That initial estimate alone: sparse recovery, then a weighted average of the candidate points",
    "ml-repaired": "The paper's algorithm, with two changes of ours to its initialisation",
    "mmse": "The paper's least-squares baseline, reconstructed without access to its original publication",
    "ml-global": "Ours: the paper's likelihood, maximised by a global search of the whole region",
    "bayes": "Ours: a Bayesian estimate of each position, with a 90% credible radius",
    "limit": "An estimate of the lowest mean error that any method can achieve, given the true model",
}
