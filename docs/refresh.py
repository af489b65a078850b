"""Copy the committed results into the README and the docs: `make docs`.

Whatever stands between `<!-- NAME -->` and `<!-- end -->` is replaced. If NAME is a path, such as
figures/table1.md, that is by the table, or by the picture and its caption. Otherwise it is by the text that
the function of that name in `WRITERS` returns.
"""

import os
import re
from pathlib import Path

import pandas as pd
import yaml
from PIL import Image

from rmsl.study import open_results
from workflow.benchmark.formatting import ranged
from workflow.benchmark.summary import over_sites, ratio_over_sites
from workflow.paper import label
from workflow.paper.key import METHOD_KEY
from workflow.paper.publish import caption_of

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "figures" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
DESIGN_SITES = ("Antwerp", "BLE room", "Lille", "POWDER")  # on which `learned` was designed


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(ROOT / "figures" / f"{name}.csv")


def leaderboard_summary() -> str:
    board = table("field/leaderboard").set_index(["method", "column"])
    columns = {
        "σ = 6 dB": ("Simulated, 6 dB: relative RMSE", ".3f"),
        "GOSPA": ("Count unknown: GOSPA (m)", ".0f"),
    }
    columns |= {"one": ("Real, one source", ".2f"), "several": ("Real, several", ".2f")}
    columns |= {"counted": ("Real, count unknown", ".2f")}
    heads = ["Method", *(head for head, _ in columns.values()), "Won, tied, lost"]
    rows = [heads, ["---"] * len(heads)]
    rebuilds = "quasi-em", "omp", "sheng-hu", "sbl", "splot", "peaks"
    for method in ("auto", "bayes", "learned", *rebuilds, "ml", "centroid"):
        own = board.loc[method].reindex(columns)
        cells = [ranged(own.loc[column], "value", spec) for column, (_, spec) in columns.items()]
        tally = board.loc[method][["win", "tie", "loss"]].sum().astype(int)
        cells.append(", ".join(map(str, tally)) if tally.any() else "")
        if method == "bayes":
            cells[2:] = "1", "1", "1", ""
        rows.append([label(method), *cells])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def field_summary() -> str:
    runs = table("field/field").fillna({"variant": ""}).set_index(["site", "task", "variant"])
    cases = {
        ("St Simons", "one", ""): "A wildlife tag among 29 nodes",
        ("Antwerp", "one", ""): "LoRaWAN in a city",
        ("Antwerp", "survey", ""): "The same, with a survey",
        ("POWDER", "survey", "two real"): "Two handhelds on a campus, with a survey",
        ("POWDER", "tracked", "two real, survey"): "The same, tracked",
        ("BLE room", "tracked", "no survey"): "A Bluetooth beacon indoors, tracked",
    }
    lines = [
        "| Case | Snapshots | Mean error (m) | Best baseline's error (m) | Coverage of `radius90` |",
        "| --- | --- | --- | --- | --- |",
    ]
    for case, title in cases.items():
        ours = runs.loc[case]
        spec = ".0f" if ours.error_m > 30 else ".1f"
        error = f"**{ours.error_m:{spec}}** ({ours.error_m_low:{spec}}–{ours.error_m_high:{spec}})"
        outcome = {"win": "rmsl wins", "tie": "a tie", "loss": "rmsl loses"}[ours.outcome]
        baseline = f"{ours.peer_error_m:{spec}}, {label(ours.peer)}: {outcome}"
        lines.append(f"| {title} | {ours.snapshots} | {error} | {baseline} | {ours.held:.0%} |")
    return "\n".join(lines)


def learned_summary() -> str:
    """The halves of the sites apart, since the design was chosen on the first."""
    cases = table("field/field_sites").fillna({"variant": ""}).set_index(["site", "task", "variant"])
    ours, bayes = (cases[cases.method == name] for name in ("learned", "bayes"))
    radius = ours.radius_over_error * ours.median_error_m / (bayes.radius_over_error * bayes.median_error_m)
    ours = ours.assign(radius=radius, bayes_held=bayes.held).reset_index()
    seen, walk = ours.site.isin(DESIGN_SITES), (ours.variant == "walks") | (ours.site == "Duke")
    groups = {
        "One source": (ours.task == "one") & ~walk,
        "Several sources": ours.task == "several",
        "Count left out": (ours.task == "counted") & ~walk,
        "One source, walks": (ours.task == "one") & walk,
    }
    heads = ["Task", "Sites", "Error / `bayes`", "Radius / `bayes`", "Cases covered", "The same, `bayes`"]
    rows = [heads, ["---"] * len(heads)]
    for title, chosen in groups.items():
        for half, among in {"design": seen, "held out": ~seen, "all": True}.items():
            own = ours[chosen & among]
            if own.empty or (half == "all" and seen[chosen].all()):
                continue
            error = ranged(pd.Series(ratio_over_sites(own, "of_bayes")), "of_bayes", ".2f")
            length = "" if own.radius.isnull().any() else f"{over_sites(own, own.radius):.2f}"
            covered = (f"{(own[name] >= 0.8).sum()} of {len(own)}" for name in ("held", "bayes_held"))
            rows.append([title, f"{own.site.nunique()}, {half}", error, length, *covered])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def million_trials() -> str:
    results = open_results(ROOT / "data" / "reference.nc")
    seconds = results["seconds"].astype(float).mean("trial")
    cells, hours = seconds.count(["sigma", "M"]), seconds.sum(["sigma", "M"]) * 1e6 / 3600
    rows = [
        f"| `{method.item()}` | {count.item()} | {3.6 * cost / count:.1f} | {cost:.0f} |"
        for method, count, cost in zip(results["method"], cells, hours, strict=True)
    ]
    head = "| Method | Cells | Processor time per trial (ms) | Core-hours for a million trials per cell |"
    return "\n".join([head, "| --- | --- | --- | --- |", *rows, f"| All | | | {hours.sum():.0f} |"])


def trial_minutes() -> str:
    studies = {"The sweeps": None} | {
        f"`{name}`": name for name in ("ablation", "limit", "robustness", "unknowns")
    }
    seconds = [
        float(open_results(ROOT / "data" / "reference.nc", name)["seconds"].sum())
        for name in studies.values()
    ]
    rows = [
        ["Study", *studies],
        ["---"] * (len(studies) + 1),
        ["Processor minutes", *(f"{each / 60:.0f}" for each in seconds)],
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def method_key() -> str:
    rows = [f"| `{name}` | {meaning} |" for name, meaning in METHOD_KEY.items()]
    return "\n".join(["| Method | What it is |", "| --- | --- |", *rows])


def questions() -> str:
    rows = ["| Target | Question | What it shows |", "| --- | --- | --- |"]
    for name in ("parts", "sources", "separation", "alpha", "grid", "wrong_sigma", "unknown_count"):
        asked = yaml.safe_load((ROOT / "workflow" / "studies" / f"{name}.yaml").read_bytes())
        links = f"[figure](studies/{name}.png), [table](studies/{name}.md)"
        rows.append(f"| `{name}` | {asked['title']}: {links} | {asked['shows']} |")
    return "\n".join(rows)


WRITERS = {
    writer.__name__: writer
    for writer in (
        method_key,
        leaderboard_summary,
        field_summary,
        learned_summary,
        million_trials,
        trial_minutes,
        questions,
    )
}


def included(path: Path, page: Path) -> str:
    if path.suffix != ".png":
        return path.read_text(encoding="utf-8")
    link = Path(os.path.relpath(path, page.parent)).as_posix()
    with Image.open(path) as picture:
        tag = f'<img src="{link}" width="{picture.width * 6 // 10}" alt="{picture.info["Title"]}">'
    return f"{tag}\n\n{caption_of(path)}"


def refreshed(page: Path) -> str:
    def block(match: re.Match[str]) -> str:
        name = match[1]
        body = included(ROOT / name, page) if "/" in name else WRITERS[name]()
        return f"<!-- {name} -->\n\n{body.strip()}\n\n<!-- end -->"

    text = page.read_text(encoding="utf-8")
    return re.sub(r"<!-- ([\w./]+) -->\n.*?<!-- end -->", block, text, flags=re.DOTALL)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(refreshed(page), encoding="utf-8", newline="\n")
