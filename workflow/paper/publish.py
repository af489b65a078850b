"""Write a figure or a table in all its formats, and show it in a notebook with its caption."""

import base64
import re
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from rmsl.runtime.files import write_text
from workflow.paper.tables import Table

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


@dataclass(frozen=True)
class Shown:
    """What the notebook displays. The report is made of these, and finds each by its `file` name."""

    html: str
    file: str = ""

    def _repr_html_(self) -> str:
        return f'<figure class="rmsl" id="{escape(self.file)}">{self.html}</figure>'

    def __repr__(self) -> str:
        return "<figure>"


def _caption(title: str, caption: str) -> str:
    return f"<figcaption><b>{escape(title)}.</b> {escape(caption)}</figcaption>"


def publish_figure(plot: Any, stem: Path, title: str, caption: str, *, interactive: Any = None) -> Shown:
    """Write `stem` as .png, .pdf and .html; the last from `interactive`, if that is given."""
    from rmsl.plots.style import save  # a notebook of tables need not load HoloViews

    save(plot, f"{stem}.png", f"{stem}.pdf")
    save(plot if interactive is None else interactive, f"{stem}.html")
    png = Path(f"{stem}.png").read_bytes()
    width = round(0.68 * int.from_bytes(png[16:20], "big"))
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    image = f'<img src="{source}" width="{width}" alt="{escape(title)}">'
    return Shown(image + _caption(title, caption), f"{Path(stem).name}.png")


def publish_sentences(sentences: dict[str, str], stem: Path) -> Shown:
    """Write `stem` as .md: a list of sentences, each after its heading."""
    text = "".join(f"- **{_as_markdown(head)}.** {_as_markdown(body)}\n" for head, body in sentences.items())
    write_text(Path(f"{stem}.md"), text)
    html = "".join(f"<p><b>{escape(head)}.</b> {escape(body)}</p>" for head, body in sentences.items())
    return Shown(html, f"{stem.name}.md")


def publish_table(table: Table, stem: Path, title: str, caption: str) -> Shown:
    """Write `stem` as .csv (tidy numbers), .md, and .tex (for the booktabs package)."""
    head = [str(name) for name in table.shown.columns] or ["Nothing to compare"]
    body = table.shown.to_numpy().tolist()
    texts = {
        "csv": _csv(table.data),
        "md": _markdown(head, body, title, caption),
        "tex": _latex(head, body, caption),
    }
    for kind, text in texts.items():
        write_text(Path(f"{stem}.{kind}"), text)

    def cell(text: str) -> str:
        return ('<td class="short">' if len(text) < 18 else "<td>") + f"{escape(text)}</td>"

    rows = ["".join(f"<th>{escape(name)}</th>" for name in head), *("".join(map(cell, row)) for row in body)]
    grid = "".join(f"<tr>{row}</tr>" for row in rows)
    return Shown(f"{_caption(title, caption)}<table>{grid}</table>", f"{stem.name}.md")


def _csv(data: pd.DataFrame) -> str:
    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    return data.map(inert).to_csv(index=False, float_format="%.7g", lineterminator="\n")


def _as_markdown(text: str) -> str:
    return re.sub(r"[\\`*_|<&$~]|(?<=\])[(\[]", r"\\\g<0>", " ".join(text.split()))


def _markdown(head: list[str], body: list[list[str]], title: str, caption: str) -> str:
    plain = _as_markdown
    rows = [[*map(plain, head)], ["---"] * len(head), *([*map(plain, row)] for row in body)]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + f"\n**{plain(title)}.** {plain(caption)}\n"


def _latex(head: list[str], body: list[list[str]], caption: str) -> str:
    def plain(text: str) -> str:
        return "".join(_LATEX.get(char, char) for char in " ".join(text.split()))

    first, *rest = (" & ".join(map(plain, row)) + r" \\" for row in [head, *body])
    lines = [
        r"% \usepackage{booktabs,adjustbox}",
        r"\begin{table*}\centering\footnotesize",
        rf"\caption{{{plain(caption)}}}",
        r"\begin{adjustbox}{max width=\textwidth}",
        rf"\begin{{tabular}}{{{'l' * len(head)}}}",
        r"\toprule",
        first,
        r"\midrule",
        *rest,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{adjustbox}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"
