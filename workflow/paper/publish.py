"""Write a figure or a table, and show it in a notebook with its caption."""

from pathlib import Path
from typing import Any

import pandas as pd
import PIL.Image
from IPython.display import Image, Markdown, display

from rmsl.runtime.files import write_text
from workflow.paper.markup import as_markdown, latex_table, markdown_table
from workflow.paper.tables import Table

_SHOWN_PX_PER_IN = 115  # text of 8 points is then about as large as the page's


def publish_figure(figure: Any, stem: Path, title: str, caption: str) -> None:
    """Write a figure of matplotlib or HoloViews as .pdf and .png. The PNG file keeps the caption."""
    import matplotlib.pyplot as plt  # a notebook of tables need not load these

    from rmsl.plots.style import as_figure, save_figure
    from workflow.paper.drawing import STYLE

    with plt.style.context(STYLE):
        figure = figure if isinstance(figure, plt.Figure) else as_figure(figure)
        save_figure(figure, png := Path(f"{stem}.png"), Title=title, Description=caption)
        save_figure(figure, Path(f"{stem}.pdf"))
    plt.close(figure)
    show_figure(png)


def caption_of(png: Path) -> str:
    """The title and caption of a published figure, as Markdown."""
    with PIL.Image.open(png) as picture:
        return _caption(picture.info["Title"], picture.info["Description"])


def show_figure(png: Path, caption: str | None = None) -> None:
    with PIL.Image.open(png) as picture:
        width = round(_SHOWN_PX_PER_IN * picture.width / picture.info["dpi"][0])
        display(Image(png, width=width, alt=picture.info["Title"]))
    display(Markdown(caption or caption_of(png)))


def publish_table(table: Table, stem: Path, title: str, caption: str, *, latex: bool = False) -> Markdown:
    """Write `stem` as .csv (tidy numbers) and .md. With `latex` also as .tex, labelled tab:STEM."""
    shown = table.shown if table.shown.columns.size else pd.DataFrame(columns=["Nothing to compare"])
    text = f"{markdown_table(shown)}\n{_caption(title, caption)}\n"
    write_text(Path(f"{stem}.md"), text)
    write_text(Path(f"{stem}.csv"), _csv(table.data))
    if latex:
        write_text(Path(f"{stem}.tex"), latex_table(shown, caption, f"tab:{stem.name}"))
    return Markdown(text)


def _caption(title: str, caption: str) -> str:
    return f"**{as_markdown(title)}.** {as_markdown(caption)}"


def _csv(data: pd.DataFrame) -> str:
    """A spreadsheet would run a name that begins like a formula, so it gets an apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    return data.map(inert).to_csv(index=False, float_format="%.7g", lineterminator="\n")
