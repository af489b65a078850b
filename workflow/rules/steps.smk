"""The steps that draw: each one's notebook, the studies that it reads and the files that it writes."""

from workflow.machinery import outline
from workflow.machinery.interpretations import InterpretationsPlan, beside

PUBLISHED = ROOT / "data" / "published.csv"
MEASURED, CHOOSING = ROOT / "data" / "measured.nc", ROOT / "data" / "choosing.nc"
PLACEMENT = REFERENCE.with_name("placement.nc") if REDRAW else RUN / "placement.nc"
INTERPRETATIONS = beside(REFERENCE) if REDRAW else RUN / "readings.nc"
INTERPRETATIONS_PARTS = {} if REDRAW else InterpretationsPlan.of(PLAN).parts
HAS_INTERPRETATIONS = not REDRAW or INTERPRETATIONS.is_file()  # an older reference file has none beside it

RESULTS = {"results": str(REFERENCE if REDRAW else RUN)}
COMPARED = RESULTS | {"published": str(PUBLISHED)}


def step(purpose, notebook, parameters, studies=(), figures=(), tables=(), texts=()):
    files = [f"{name}.{kind}" for name in figures for kind in ("png", "pdf", "html")]
    files += [f"{name}.{kind}" for name in tables for kind in ("csv", "md", "tex")]
    return {
        "purpose": purpose,
        "notebook": ROOT / "notebooks" / "paper" / f"{notebook}.ipynb",
        "parameters": parameters | {"figures": str(FIGURES)},
        "studies": studies,
        "files": [FIGURES / name for name in [*files, *(f"{name}.md" for name in texts)]],
    }


def sweep_steps(study, table, figure, along):
    parameters = COMPARED | {"study": study}
    return {
        table: step(f"Relative RMSE against {along}", "table", parameters | {"name": table}, [study], tables=[table]),
        figure: step(
            f"MEF and CDF against {along}: in the paper's form, and for all methods",
            "curves",
            parameters | {"name": figure},
            [study],
            [figure, f"{figure}_all"],
        ),
    }


# The last are quick, so that those drawn together end at the same time.
STEPS = {
    **sweep_steps("sigma", "table1", "fig4", "shadowing"),
    **sweep_steps("sensors", "table2", "fig5", "sensor density"),
    "scene": step(
        "One scene, its sparse recovery and its clusters",
        "scene",
        {"seed": CONFIG["seed"], "case": PLAN.case.to_dict()},
        figures=["fig1", "fig2", "fig3"],
    ),
    "interpretations": step(
        "Every interpretation of the paper, against its numbers",
        "interpretations",
        {"interpretations": str(INTERPRETATIONS), "published": str(PUBLISHED)},
        ["interpretations"],
        ["readings", "readings_numbers"],
        ["readings", "readings_together", "readings_choices"],
    ),
    "verdict": step(
        "The verdict, and every published number and claim beside ours",
        "verdict",
        COMPARED | {"interpretations": str(INTERPRETATIONS) if HAS_INTERPRETATIONS else ""},
        ["sigma", "sensors", "sensors_2db", "ablation", "timing", *["interpretations"] * HAS_INTERPRETATIONS],
        tables=["verdict", "claims", "table2_at_2db"],
        texts=["summary"],
    ),
    "measured": step(
        "The paper's experiment on Lille's measured links, from the committed scores",
        "measured",
        {"scores": str(MEASURED)},
        figures=["measured", "measured_curves"],
        tables=["measured", "measured_claims"],
    ),
    "placement": step(
        "Sensors at random, on a grid, and placed by rmsl.suggest",
        "placement",
        {"scores": str(PLACEMENT), "at_lille": str(CHOOSING)},
        figures=["placement"],
        tables=["placement", "placement_lille"],
    ),
    "robustness": step("Each method under a wrong model", "robustness", RESULTS, ["robustness"], ["robustness"], ["robustness"]),
    "complexity": step("Time against N, M and K", "complexity", RESULTS, ["timing"], ["complexity"], ["complexity"]),
    "limit": step(
        "Each method against the accuracy limit", "limit", COMPARED, ["sigma", "limit"], ["limit"], ["headline", "limit"]
    ),
    "density": step("Fenton-Wilkinson against the exact density", "density", {}, figures=["density"]),
    "ablation": step("What each part of Algorithm 1 is worth", "ablation", COMPARED, ["ablation"], ["ablation"], ["ablation"]),
    "coverage": step("How often radius90 holds the source", "coverage", RESULTS, ["sigma", "sensors"], ["coverage"], ["coverage"]),
    "unknowns": step("bayes with parts of the model kept from it", "unknowns", RESULTS, ["unknowns"], ["unknowns"], ["unknowns"]),
}
PAPERS_OWN = {"scene": "Figures 1 to 3", "table1": "Table I", "fig4": "Figure 4", "table2": "Table II", "fig5": "Figure 5"}
TARGETS = {name: name for name in STEPS if name != "scene"}
TARGETS |= {"fig1": "scene", "fig2": "scene", "fig3": "scene", "fig4_all": "fig4", "fig5_all": "fig5"}
TARGETS["readings"] = "interpretations"  # its released name, which its files keep

OUR_STEPS = {"limit": "limit", "unknowns": "unknowns", "density": "unknowns", "coverage": "unknowns", "placement": "unknowns"}
ABSENT = ["interpretations"] * (not HAS_INTERPRETATIONS) + ["placement"] * (REDRAW and not PLACEMENT.is_file())
REPORTED = [name for name in STEPS if OUR_STEPS.get(name, "sigma") in PLAN.studies and name not in ABSENT]

# A notebook takes longer to start than to draw. If all are wanted and none waits for trials, they share kernels.
DRAWINGS = {name: [name] for name in STEPS} | ({"together": REPORTED} if REDRAW else {})


def only_for_the_report(_):
    """For any other target `draw_together` lacks an input, so Snakemake takes the step's own rule."""
    return [] if set(workflow.dag_settings.targets) <= {"all", "report"} else ["the target report"]


def interpretations_data():
    return [str(INTERPRETATIONS)] if REDRAW else [str(INTERPRETATIONS), receipt("readings.nc")]


def data_of(*names):
    studies = dict.fromkeys(study for name in names for study in STEPS[name]["studies"])
    return lambda _: [path for study in studies for path in (interpretations_data() if study == "interpretations" else dataset(study))]


def notebook_code(notebook):
    imported = re.findall(r"from (rmsl[\w.]*) import ([\w, ]*)", notebook.read_text(encoding="utf-8"))
    inner = [f"{package}.{name}" for package, names in imported for name in re.findall(r"\w+", names)]
    shared = [f"rmsl.paper.{path.stem}" for path in ROOT.glob("rmsl/paper/*.py")]
    return code("rmsl.study.results", *shared, *(package for package, _ in imported), *inner)


def sources_of(name):
    """A step's notebook, and the code and the other data that it reads."""
    this = STEPS[name]
    data = [path for path in (PUBLISHED, MEASURED, CHOOSING, PLACEMENT) if str(path) in this["parameters"].values()]
    return [this["notebook"], *notebook_code(this["notebook"]), *data]


def executed(name):
    return RUN / "notebooks" / f"{name}.ipynb"


def notebook_jobs(names):
    """What draw.py takes: for each step, its notebook, copy, parameters, receipt, files and title."""
    jobs = [
        (step["notebook"], executed(name), step["parameters"], receipt(name), step["files"], PAPERS_OWN.get(name, name))
        for name, step in zip(names, map(STEPS.get, names))
    ]
    return json.dumps(jobs, default=str)


def captioned(path):
    """An output. If it is a picture, `snakemake --report` shows it with its caption."""
    if path.suffix != ".png":
        return path
    number, part, section = outline.place_of(path.name)
    caption, labels = str(outline.caption_file(path.name)), {"Section": section.title, "Figure": path.stem}
    return report(str(path), caption=caption, category=f"{number}. {part.title}", labels=labels)


def describe(rule_name, text):
    """A docstring for `--list-rules`, for a rule that is made in a loop."""
    workflow.get_rule(rule_name).docstring = text
