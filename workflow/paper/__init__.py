"""What the paper's notebooks share: the published numbers, the verdict, and ways to lay out results."""

from rmsl.runtime.lazy import lazy

# Names load on first use, so that a notebook of tables need not load HoloViews.
_HOMES = {
    "workflow.paper.complexity": ["exponents", "typical_ms"],
    "workflow.paper.differences": ["Differences"],
    "workflow.paper.example": ["pictured_trial"],
    "workflow.paper.figures": [
        "CURVE_LABELS",
        "PUBLISHED",
        "count_figure",
        "coverage_figure",
        "curves_figure",
        "limit_figure",
        "rmse_figure",
        "time_figure",
        "wrong_model_figure",
    ],
    "workflow.paper.interpretations_file": ["open_interpretations"],
    "workflow.paper.publish": ["publish_figure", "publish_sentences", "publish_table"],
    "workflow.paper.published": ["comparable", "published_series", "read_published"],
    "workflow.paper.question": ["question_table"],
    "workflow.paper.selection": ["select"],
    "workflow.paper.starts": ["EQUAL_STARTS", "by_start_and_search", "starts_table"],
    "workflow.paper.tables": [
        "DENSITY_UNIT",
        "Table",
        "exponent_table",
        "held_table",
        "limit_estimate",
        "limit_table",
        "ratio_table",
        "sweep_point",
        "sweep_table",
        "tidy",
        "unknowns_table",
        "wrong_model_table",
    ],
    "workflow.paper.verdict": ["RULE", "claims_table", "numbers_table", "second_table_at_2db", "summary"],
    "rmsl.study.labels": ["along", "fixed", "label", "swept"],
}
__all__ = [name for names in _HOMES.values() for name in names]
__getattr__ = lazy(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
