"""Export the executed article with its code hidden, as a page that works offline: report.py NOTEBOOK PAGE"""

import base64
import io
import re
import sys
from html import escape
from pathlib import Path

from workflow.machinery import lean_imports  # noqa: F401

# isort: split
import matplotlib as mpl
import nbformat
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from nbconvert import HTMLExporter

TEMPLATE = Path(__file__).parents[1] / "article.html.j2"
FONT = FontProperties(size=12, math_fontfamily="stix")


def as_picture(formula):
    """nbconvert would fetch MathJax from the network, so matplotlib typesets each formula."""
    tex, svg = " ".join(formula[2].split()), io.BytesIO()
    with mpl.rc_context({"svg.hashsalt": "rmsl", "savefig.transparent": True}):
        depth = math_to_image(f"${tex}$", svg, prop=FONT, format="svg")
    height = float(re.search(rb'height="([\d.]+)pt"', svg.getvalue())[1])
    style = f"height: {height / FONT.get_size():.3f}em; vertical-align: {-depth / FONT.get_size():.3f}em"
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    picture = f'<img src="{source}" alt="{escape(tex)}" style="{style}">'
    return f'<div class="equation">{picture}</div>' if formula[1] == "$$" else picture


executed, page = map(Path, sys.argv[1:])
notebook = nbformat.read(executed, 4)
for cell in notebook.cells:
    if cell.cell_type == "markdown":
        cell.source = re.sub(r"(\$\$?)(.+?)\1", as_picture, cell.source, flags=re.DOTALL)
exporter = HTMLExporter(
    template_name="basic",
    template_file=str(TEMPLATE),
    exclude_input=True,
    exclude_input_prompt=True,
    exclude_output_prompt=True,
    exclude_anchor_links=True,
)
page.write_text(exporter.from_notebook_node(notebook)[0], encoding="utf-8")
