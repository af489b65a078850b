"""A plot as an HTML page that works offline. That of a map has a heading, and lists the fixes' warnings."""

import re
from typing import Any

import holoviews as hv
from bokeh.embed import file_html
from bokeh.models import Plot
from bokeh.resources import INLINE

from rmsl.plots.window import SIDEWAYS, fill_window

_MAP_TAG = "rmsl map"
_OPEN_WARNINGS = 3  # a longer list starts folded

# Without the viewport, a phone would lay the page out for a desktop, and shrink it.
_MAP_TEMPLATE = """
{% block postamble %}
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
  body { display: flex; flex-direction: column; font: 13px Helvetica, Arial, sans-serif; color: #333 }
  h1, details { margin: 0; padding: 8px 10px; overflow-wrap: anywhere }
  h1 { font-size: 14px; padding-bottom: 4px }
  details { background: #fff4d6 }
  summary { font-weight: bold; cursor: pointer }
  ul { max-height: 20vh; overflow-y: auto; margin: 4px 0 0; padding-left: 18px }
  main { flex: 1; min-width: 0; min-height: 0 }
  @media {{ sideways }} {
    body { flex-direction: row }
    header { width: 22%; overflow-y: auto }
    ul { max-height: none }
  }
</style>
{% endblock %}
{% block contents %}
<header>
<h1>{{ heading | e }}</h1>
{% if warnings %}
<details{{ " open" if unfolded else "" }}>
  <summary>{{ warnings | length }} warning{{ "s" if warnings | length > 1 else "" }}</summary>
  <ul>{% for line in warnings %}<li>{{ line | e }}</li>{% endfor %}</ul>
</details>
{% endif %}
</header>
<main>{{ super() }}</main>
{% endblock %}
"""


def tag_as_map(plot: Any, _: Any, *, warnings: list[str]) -> None:
    """A HoloViews hook, which leaves with the bokeh figure what `page_html` needs to know."""
    plot.state.tags = [_MAP_TAG, *warnings]


def page_html(plot: Any, title: str) -> str:
    page = hv.render(plot, backend="bokeh")
    for figure in page.select({"type": Plot}):
        figure.sizing_mode = None  # HoloViews sets "fixed", and bokeh then wants more than the frame's size
    if page.tags[:1] == [_MAP_TAG]:
        heading, warnings = page.title.text, page.tags[1:]
        page.update(title=None, tags=[])  # unlike bokeh's title, a heading wraps in a narrow window
        fill_window(page)
        unfolded = len(warnings) <= _OPEN_WARNINGS
        variables = {"heading": heading, "warnings": warnings, "unfolded": unfolded, "sideways": SIDEWAYS}
        html = file_html(page, INLINE, title, template=_MAP_TEMPLATE, template_variables=variables)
    else:
        html = file_html(page, INLINE, title)
    # Panel asks for a script that only its own server has, and that no plot here needs.
    return re.sub(r'<script[^>]* src="static/extensions/panel/[^>]*></script>', "", html)
