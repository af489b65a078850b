"""The benchmark's estimates with their intervals, as text."""

import pandas as pd


def metres(value: float) -> str:
    return f"{value:.0f}" if value >= 20 else f"{value:.2f}" if value < 2 else f"{value:.1f}"


def ranged(row: pd.Series, name: str, spec: str | None = None) -> str:
    """Such as "45 (39–52)", from the columns `name`, `name_low` and `name_high`. By default in metres."""
    value, *ends = (
        "" if pd.isna(number := row.get(name + end)) else format(number, spec) if spec else metres(number)
        for end in ("", "_low", "_high")
    )
    return f"{value} ({'–'.join(ends)})" if value and all(ends) else value


def on_sums(cases: pd.DataFrame) -> str:
    """How many of the cases have sources that were never on the air together."""
    cases = cases.drop_duplicates(["task", "site", "variant"])
    counts = []
    for task, words in {"several": "with several sources", "counted": "with the number left out"}.items():
        if len(variants := cases.loc[cases["task"] == task, "variant"]):
            counts.append(f"{variants.str.contains('added').sum()} of the {len(variants)} cases {words}")
    if not counts:
        return ""
    return f"In {', and '.join(counts)}, the readings are computed sums of real single-source ones."
