"""What the paper's notebooks share: the published numbers, the verdict, and writing figures and tables."""

from rmsl.runtime.lazy import lazy

# Names load on first use, so that a notebook of tables need not load HoloViews.
_HOMES = {
    "workflow.paper.complexity": ["exponents", "size_ranges", "typical_ms"],
    "workflow.paper.differences": ["Differences"],
    "workflow.paper.drawing": [
        "CURVE_LABELS",
        "PUBLISHED",
        "STYLE",
        "method_lines",
        "ordered_looks",
        "series",
    ],
    "workflow.paper.interpretations_file": ["open_interpretations"],
    "workflow.paper.publish": ["publish_figure", "publish_table"],
    "workflow.paper.published": ["comparable", "published_series", "read_published"],
    "workflow.paper.question": ["question_table"],
    "workflow.paper.selection": ["select"],
    "workflow.paper.starts": ["EQUAL_STARTS", "SEARCHES", "STARTS", "by_start_and_search"],
    "workflow.paper.tables": [
        "DENSITY_UNIT",
        "Table",
        "cells",
        "multiple",
        "published_rows",
        "ratio_table",
        "status_rates",
        "sweep_point",
        "tidy",
    ],
    "workflow.paper.verdict": ["RULE", "claims_table", "numbers_table", "second_table_at_2db", "summary"],
    "rmsl.study.labels": [
        "along",
        "failures",
        "fixed",
        "interval",
        "label",
        "methods",
        "plus_minus",
        "point",
        "swept",
    ],
}
__all__ = [name for names in _HOMES.values() for name in names]
__getattr__ = lazy(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
