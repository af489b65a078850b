"""Collect the executed notebooks' figures and tables into one page: report.py CONFIG PAGE NOTEBOOK...

With `--reproduction FILE` it is the page of `snakemake reproduce`, and includes that file's comparison
with the committed run.
"""

import argparse
import json
import re
import shlex
from html import escape
from pathlib import Path

from workflow.machinery import lean_imports  # noqa: F401

# isort: split
from rmsl.methods.units import PAPER_METHODS
from workflow.machinery import outline, settings
from workflow.paper.key import METHOD_KEY, TERM_KEY

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-top: 1px solid #ccc; margin-top: 3rem; padding-top: 1rem }
h3 { margin-top: 2.5rem }
p, figcaption, figure[id="summary.md"] { max-width: 56rem }
nav { display: flex; flex-wrap: wrap; gap: 0 3rem }
nav ul { margin: .3rem 0; padding-left: 1.2rem }
dl { display: grid; grid-template-columns: max-content auto; gap: .2rem 1.2rem }
dt { font-weight: 600 }
dd { margin: 0 }
figure { margin: 1.5rem 0; overflow-x: auto }
figure[id="summary.md"] { background: #f1f6fa; border-left: 4px solid #0072b2; margin: 0; padding: 0 1rem }
figcaption { color: #444; font-size: 14px; margin: .6rem 0 }
.see { color: #000; display: block; font-size: 16px; margin-bottom: .3rem }
summary { color: #444; cursor: pointer; font-size: 14px }
img { max-width: 100%; height: auto }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { border-bottom: 1px solid #ddd; padding: .25rem .6rem; text-align: left }
th { border-bottom-color: #333; vertical-align: bottom }
td.short { white-space: nowrap }
pre { background: #f4f4f4; padding: .6rem; font-size: 13px; white-space: pre-wrap; overflow-wrap: anywhere }
"""


def flow(value):
    return json.dumps(value, ensure_ascii=False, separators=(",", ": ")).replace('"', "")


def drawn_by(path):
    """What a notebook showed, by the name of its file, each with the notebook's parameters."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    root = f"{Path(__file__).parent.parent.parent}/"
    parameters = notebook["metadata"]["papermill"]["parameters"]
    listed = ", ".join(f"{key} = {str(value).removeprefix(root)}" for key, value in parameters.items())
    outputs = [output for cell in notebook["cells"] for output in cell.get("outputs", [])]
    shown = ["".join(output.get("data", {}).get("text/html", "")) for output in outputs]
    return {
        found[1]: (html, listed)
        for html in shown
        if (found := re.match('<figure class="rmsl" id="(.*?)"', html))
    }


def with_sentence(file):
    """A table as it was shown, or a picture with its one-sentence reading guide after the title."""
    html = drawn[file][0]
    if not file.endswith(".png"):
        return html
    sentence = outline.caption_file(file).read_text(encoding="utf-8").strip()
    title = re.search("<figcaption>(<b>.*?</b>)", html)[1]
    return html.replace(title, f'<span class="see">{title} {escape(sentence)}</span>', 1)


def section_html(section):
    files = section.files.split()
    target = "reproduce" if arguments.reproduction else section.target
    command = f"$ snakemake {target} --cores 8{options}\n# notebook parameters: {drawn[files[0]][1]}"
    return (
        f'<h3 id="to-{section.target}">{escape(section.title)}</h3>{"".join(map(with_sentence, files))}'
        f"<details><summary>The command that draws this</summary><pre>{escape(command)}</pre></details>"
    )


def key_html(key):
    entries = (f"<dt>{escape(name)}</dt><dd>{escape(meaning)}.</dd>" for name, meaning in key.items())
    return f"<dl>{''.join(entries)}</dl>"


parser = argparse.ArgumentParser()
parser.add_argument("config", type=json.loads)
parser.add_argument("page")
parser.add_argument("notebooks", nargs="+")
parser.add_argument("--reproduction", type=Path)
arguments = parser.parse_args()
config = arguments.config
changed = [shlex.quote(f"{key}={flow(value)}") for key, value in settings.changes(config).items()]
options = f" --config {' '.join(changed)}" if changed else ""
drawn = {file: shown for path in arguments.notebooks for file, shown in drawn_by(Path(path)).items()}
listing = "\n".join(f"{key}: {flow(value)}" for key, value in config.items())

parts, methods, origin = outline.PARTS, METHOD_KEY, "All others were computed here."
if arguments.reproduction:
    parts, methods = outline.REPRODUCTION, {name: METHOD_KEY[name] for name in PAPER_METHODS}
    origin = (
        "What is marked “committed run” was read from the results that are stored with the project, which "
        "<code>make paper</code> computes. Everything else was computed by this run."
        f"</p><pre>{escape(arguments.reproduction.read_text(encoding='utf-8'))}</pre><p>"
    )
elif config["source"] == "reference":
    origin = "All others are drawn from the stored trials of a reference file."

contents, body = "", ""
for part in parts:
    sections = [section for section in part.sections if section.files.split()[0] in drawn]
    links = "".join(f'<li><a href="#to-{one.target}">{escape(one.title)}</a></li>' for one in sections)
    contents += f'<div><a href="#{part.anchor}"><b>{escape(part.title)}</b></a><ul>{links}</ul></div>'
    body += f'<h2 id="{part.anchor}">{escape(part.title)}</h2><p>{escape(part.introduction)}</p>'
    body += "".join(map(section_html, sections))

Path(arguments.page).write_text(
    f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>rmsl: reproduction report</title><link rel="icon" href="data:,"><style>{STYLE}</style>
<h1>Reproduction report</h1>
<p>An independent implementation of Chu, Guo, You, Zhao, Peng and Wang, <i>Multiple Sources Localization with
Sparse Recovery under Log-normal Shadow Fading</i> (arXiv 2105.15097), which finds several transmitters on one
channel from signal strength. Numbers marked as published are the paper's. {origin}</p>
<h2 id="verdict">Verdict</h2>{drawn["summary.md"][0]}
<h3 id="key">The methods</h3>{key_html(methods)}
<h3>The terms</h3>{key_html(TERM_KEY)}
<h3>Contents</h3><nav>{contents}</nav>
{body}
<h2 id="config">Config</h2><pre>{escape(listing)}</pre>
</html>
""",
    encoding="utf-8",
)
