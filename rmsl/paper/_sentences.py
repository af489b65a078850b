"""The verdict in three sentences, each worded from the results."""

import pandas as pd

from rmsl.paper._differences import ALL, ALL_GUESSED, GUESSED_SIGMA_DB, Differences
from rmsl.paper._readings import CHOICES
from rmsl.paper._tables import Table
from rmsl.study._labels import label
from rmsl.study._runs import PAPER_TRIALS

_NOT_COMPARED = "This run has no method and setting in common with the paper."
_FEWEST_SCENES = 100  # on fewer an RMSE is not known to 30%, and a wrong reading passes for the right one

# Claims as the table of claims names them, for a reader who has not yet met its symbols.
_PLAINLY = {
    "The error grows with σ": "the error grows with the shadowing",
    "SR-WAC leads ML to a better minimum": "its start is better than a random one",
    "The cost is at most O(N³)": "its cost grows at most as the cube of the number of grid points",
    "ML beats MMSE in every cell": "it beats the MMSE baseline (which we had to rebuild)",
}


def three_sentences(numbers: Table, claims: Table, found: Differences | None) -> dict[str, str]:
    """What holds, what does not, and why, from the verdict's two tables and the readings."""
    ours = numbers.data[numbers.data["method"] == label("ml")] if len(numbers.data) else numbers.data
    tested = claims.data[claims.data["tested on"].isin([label("ml"), "Published ML"])]
    tested = tested[~tested["claim"].str.startswith("Our guess")]
    return {
        "What holds": _holding(ours, tested),
        "What does not": _failing(ours, tested),
        "What most likely explains it": _explaining(found),
    }


def _listed(items: list[str]) -> str:
    return " and ".join(items) if len(items) < 3 else f"{', '.join(items[:-1])}, and {items[-1]}"


def _claims(tested: pd.DataFrame, holds: str) -> list[str]:
    """The claims on ml with one outcome, as clauses."""
    own = tested[(tested["tested on"] == label("ml")) & (tested["holds"] == holds)]
    return [
        _PLAINLY.get(claim, claim if claim[1].isupper() else claim[0].lower() + claim[1:])
        for claim in own["claim"]
    ]


def _holding(ours: pd.DataFrame, tested: pd.DataFrame) -> str:
    if not (held := _claims(tested, "yes")):
        return "This run confirms none of the paper's claims."
    few = len(ours) and ours["trials"].max() < PAPER_TRIALS
    caution = f", on only {ours['trials'].max()} trials" if few else ""
    return f"With the paper's algorithm as printed{caution}, {_listed(held)}."


def _failing(ours: pd.DataFrame, tested: pd.DataFrame) -> str:
    if ours.empty:
        return _NOT_COMPARED
    missed, rmse = ours[ours["verdict"] != "reproduced"], ours[ours["quantity"] == "rmse"]
    clauses = [f"That algorithm misses {len(missed) or 'none'} of the {len(ours)} numbers published for it"]
    if len(missed) and len(rmse):
        times = rmse["value"] / rmse["published"]
        clauses[0] += f" (its error is {times.min():.1f} to {times.max():.1f} times the paper's)"
    if failed := _claims(tested, "no"):
        which = "one claim fails:" if len(failed) == 1 else f"{len(failed)} claims fail, among them"
        clauses.append(f"{which} that {failed[0]}")
    if (tested[tested["tested on"] == "Published ML"]["holds"] == "no").any():
        clauses.append("the paper's two tables disagree at the setting that they share")
    return "; ".join([*clauses[:-1], "and " * (len(clauses) > 1) + clauses[-1]]) + "."


def _explaining(found: Differences | None) -> str:
    if found is None:
        return "This run does not hold the readings of the paper, which would say."
    if found.singly.data.empty:
        return _NOT_COMPARED
    if (scenes := found.readings.sizes["trial"]) < _FEWEST_SCENES:
        return f"This run cannot say: on {scenes} scenes a setting, the readings cannot be told apart."
    singly, sets = found.singly.data, found.together.data.set_index("set")
    first, count, reached = found.choices.data.iloc[0], len(singly), (singly["reaching"] > 0).sum()
    ways = f"of {len(found.options)} ways to read the paper, on {scenes} scenes a setting"
    most = f"{CHOICES[first['choice']].title} matters most (a factor of {first['span']:.1f} in the error)"

    # The guess about Table II is used only where it does better than the paper's own σ.
    stated = sets.loc[ALL]
    guessed = sets.loc[ALL_GUESSED] if ALL_GUESSED in sets.index else stated
    guess = not stated["explaining"] and (guessed["explaining"] or guessed["factor"] < stated["factor"])
    best = guessed if guess else stated
    changed = [name for name, option in found.options.iloc[0].items() if best[name] != option]
    closest = (
        f"the closest reading, which has {f'another {_listed(changed)}' if changed else 'our own choices'}"
    )
    closest += f" and takes Table II to be at {GUESSED_SIGMA_DB:g} dB," if guess else ","
    cause = (
        "Choices that the paper leaves open"
        if found.as_printed[best["closest"]] and not guess
        else "Differences between the authors' program and its description"
    )

    if best["explaining"]:
        finding, still = f"{best['explaining']} could give all {best['numbers']} numbers together", ""
    else:
        cause = f"{cause}, which we traced only in part" if 2 * reached > count else "Nothing that we tried"
        some = f"some reach {reached} of the {count} numbers but none gives them together"
        finding, still = some if reached else f"none reaches any of the {count} numbers", "still "
    closest += f" is {still}off by a factor of {best['factor']:.2f}"
    return f"{cause}: {ways}, {finding}; {most}; and {closest}."
