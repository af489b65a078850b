"""The order of the report, and where each figure's caption is kept."""

from pathlib import Path
from typing import NamedTuple

CAPTIONS = Path(__file__).parent.parent / "report"


class Section(NamedTuple):
    """`target` draws the `files`, whose names are separated by spaces."""

    target: str
    title: str
    files: str


class Part(NamedTuple):
    anchor: str
    title: str
    introduction: str
    sections: list[Section]


PARTS = [
    Part(
        "paper",
        "The paper, in its own order",
        "Each of the paper's figures and tables under its own number, computed by this project.",
        [
            Section("fig1", "Figures 1 to 3: one scene", "fig1.png fig2.png fig3.png"),
            Section("complexity", "Section IV-C: the cost", "complexity.png complexity.md"),
            Section("table1", "Table I: error against shadowing", "table1.md"),
            Section("fig4", "Figure 4: large errors against shadowing", "fig4.png"),
            Section("table2", "Table II: error against sensor density", "table2.md"),
            Section("fig5", "Figure 5: large errors against sensor density", "fig5.png"),
        ],
    ),
    Part(
        "differences",
        "Why the numbers differ",
        "First each claim and number stands beside ours. Then come the choices that the paper leaves open. "
        "An interpretation takes one option for each, and ml is one. We listed them first, and then "
        "ran every combination on the same scenes.",
        [
            Section("verdict", "Every claim and number", "claims.md verdict.md table2_at_2db.md"),
            Section(
                "interpretations",
                "Every interpretation of the paper",
                "readings_choices.md readings.png readings_numbers.png readings.md readings_together.md",
            ),
            Section(
                "ablation",
                "What each part of the algorithm is worth",
                "ablation_starts.md ablation.png ablation.md",
            ),
        ],
    ),
    Part(
        "additions",
        "Our additions",
        "None of this is in the paper: our estimators beside its own, and how far they can be trusted.",
        [
            Section(
                "measured",
                "The paper's experiment on measured links",
                "measured.md measured.png measured_curves.png measured_claims.md",
            ),
            Section("placement", "Where to place sensors", "placement.png placement.md placement_lille.md"),
            Section("limit", "The estimated accuracy limit", "headline.md limit.png limit.md"),
            Section("fig4_all", "All methods against shadowing", "fig4_all.png"),
            Section("fig5_all", "All methods against sensor density", "fig5_all.png"),
            Section("density", "The paper's approximation of the density", "density.png"),
            Section("coverage", "Is the radius honest?", "coverage.png coverage.md"),
            Section("robustness", "When the model is wrong", "robustness.png robustness.md"),
            Section("unknowns", "When the model is unknown", "unknowns.md unknowns.png"),
        ],
    ),
]

REPRODUCTION = [
    PARTS[0],
    Part(
        "differences",
        "Does it hold?",
        "Each published number stands beside ours, all from this run. The claims follow. Those that need a "
        "further study are marked as taken from the committed run.",
        [Section("verdict", "Every number and claim", "verdict.md claims.md")],
    ),
]
"""The report of `snakemake reproduce`."""


def place_of(picture: str) -> tuple[str, dict[str, str]]:
    """The category and the labels of a picture in Snakemake's own report. Number 1 is the verdict."""
    figure = {"Figure": Path(picture).stem}
    for number, part in enumerate(PARTS, start=2):
        for section in part.sections:
            if picture in section.files.split():
                return f"{number}. {part.title}", {"Section": section.title} | figure
    return f"{len(PARTS) + 2}. Comparisons of all methods", figure


def caption_file(picture: str) -> Path:
    return CAPTIONS / Path(picture).with_suffix(".rst")
