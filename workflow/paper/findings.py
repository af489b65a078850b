"""The article's findings in words. Each sentence follows from the tidy numbers of a published table."""

import pandas as pd

from rmsl.study.labels import label
from rmsl.study.runs import PAPER_TRIALS

NOT_COMPARED = "This run has no method and setting in common with the paper."

_MODERATE_DB = 6  # the middle of the paper's range of σ
_NEAR = 1.2  # an error up to this multiple of the limit is called near it
_FEWEST_SCENES = 100  # with fewer, an RMSE is uncertain by over 30%: too much to reject an interpretation


def span(values: pd.Series, spec: str) -> str:
    """Such as "0.9 to 2.7", or one number if both ends read the same."""
    return " to ".join(dict.fromkeys(f"{end:{spec}}" for end in (values.min(), values.max())))


def on_the_numbers(verdict: pd.DataFrame) -> str:
    ours = verdict[verdict["method"] == label("ml")] if len(verdict) else verdict
    if ours.empty:
        return NOT_COMPARED
    reproduced, rmse = (ours["verdict"] == "reproduced").sum(), ours[ours["quantity"] == "rmse"]
    text = f"**The algorithm as printed reproduces {reproduced} of its {len(ours)} published numbers.**"
    if len(rmse):
        text += f" Its error is {span(rmse['value'] / rmse['published'], '.1f')} times the published one."
    if (trials := ours["trials"].max()) < PAPER_TRIALS:
        text += f" With only {trials} trials, this run can tell few numbers apart."
    return text


def on_the_start(starts: pd.DataFrame) -> str:
    """The start is blamed only if the other one is significantly better at every σ."""
    ratios = starts[starts["quantity"] == "ratio to the start selection"] if len(starts) else starts
    if ratios.empty:
        return "This run does not compare the algorithm's start with another."
    lead = "This run does not show that its start is at fault."
    if (ratios["low"] > 1).all():
        lead = "The cause of its large errors is its start."
    return (
        f"**{lead}** From the paper's sparse recovery, the search ends with {span(ratios['value'], '.1f')} "
        "times the error that it has from a start of our own design "
        f"({ratios['trials'].max()} scenes at each σ)."
    )


def on_the_likelihood(limit: pd.DataFrame) -> str:
    ratios = limit[(limit["method"] == label("ml-global")) & (limit["quantity"] == "ratio to limit")]
    moderate, strong = ratios[ratios["sigma"] <= _MODERATE_DB], ratios[ratios["sigma"] > _MODERATE_DB]
    if ratios.empty:
        return "This run has no global search of the likelihood."
    scenes = ratios["trials"].max()
    is_sound = len(moderate) and (moderate["value"] <= _NEAR).all()
    lead = "Its likelihood is sound." if is_sound else "This run does not show that its likelihood is sound."
    parts = [
        f"{span(some['value'], '.2f')} times that at σ = {span(some['sigma'], 'g')} dB"
        for some in (moderate, strong)
        if len(some)
    ]
    measured = ", and ".join(parts).replace(
        "times that", "times our estimate of the lowest achievable error", 1
    )
    return f"**{lead}** A global search of it, `ml-global`, has {measured} ({scenes} scenes at each σ)."


def on_the_interpretations(choices: pd.DataFrame, singly: pd.DataFrame, together: pd.DataFrame) -> str:
    if singly.empty:
        return NOT_COMPARED
    if (scenes := choices["trials"].max()) < _FEWEST_SCENES:
        return f"This run cannot say: {scenes} scenes per setting are too few to tell interpretations apart."
    tried = f"we tried {choices.groupby('choice').size().prod()} interpretations of its text"
    whole = together.set_index("set").loc["All"]
    if whole["explaining"]:
        return (
            f"The paper leaves choices open: {tried}, and {whole['explaining']} could give all its numbers."
        )
    if not singly["reaching"].any():
        return f"Nothing that we tried explains the paper: {tried}, and none gives any of its numbers."
    return (
        f"The authors' program probably differs from the paper: {tried}, and even the closest differs from "
        f"the published numbers by {whole['factor'] - 1:.0%} on average."
    )


def papers_claims(claims: pd.DataFrame, answer: str) -> pd.DataFrame:
    """The paper's own claims that have this answer, as tested on its own methods."""
    own = ~claims["claim"].str.startswith("Our ") & (claims["tested on"] != label("ml-repaired"))
    return claims[own & (claims["holds"] == answer)].drop(columns="holds").rename(columns=str.capitalize)
