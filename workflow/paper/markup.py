"""A table of text as Markdown or LaTeX. Whatever a cell holds stays text."""

import re

import pandas as pd

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "–": "--",
    "−": "$-$",
    "³": "$^3$",
    "²": "$^2$",
    "⁻": "$^-$",
    "⁵": "$^5$",
    "µ": r"$\mu$",
    "λ": r"$\lambda$",
    "√": r"$\surd$",
    "σ": r"$\sigma$",
    "α": r"$\alpha$",
    "ρ": r"$\rho$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\le$",
    **{char: f"${char}$" for char in "<>|"},
    **{char: f"{{{char}}}" for char in "[*"},  # after \\ these would start an argument
}


def as_markdown(text: str) -> str:
    return re.sub(r"[\\`*_|<&$~]|(?<=\])[(\[]", r"\\\g<0>", " ".join(text.split()))


def markdown_table(table: pd.DataFrame) -> str:
    head, *body = ([as_markdown(str(cell)) for cell in row] for row in [table.columns, *table.to_numpy()])
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, ["---"] * len(head), *body])


def latex_table(table: pd.DataFrame, caption: str, label: str) -> str:
    """For the booktabs package, with the numbers of each column aligned on their decimal points."""
    cells = table.map(_as_latex)
    for name in cells.columns[1:]:
        cells[name] = _aligned(cells[name].tolist())
    head, *body = (" & ".join(row) + r" \\" for row in [map(_as_latex, table.columns), *cells.to_numpy()])
    lines = [
        r"% \usepackage{booktabs,adjustbox}",
        r"\begin{table*}\centering\footnotesize",
        rf"\caption{{{_as_latex(caption)}}}\label{{{label}}}",
        r"\begin{adjustbox}{max width=\textwidth}",
        rf"\begin{{tabular}}{{{'l' * table.columns.size}}}",
        r"\toprule",
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{adjustbox}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _as_latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in " ".join(text.split()))


def _aligned(column: list[str]) -> list[str]:
    """Each leading number gets invisible zeros, up to the longest whole part in the column."""
    digits = [len(cell) - len(cell.lstrip("0123456789")) for cell in column]
    gaps = [max(digits) - own if own else 0 for own in digits]
    return [
        rf"\phantom{{{'0' * gap}}}{cell}" if gap else cell for gap, cell in zip(gaps, column, strict=True)
    ]
