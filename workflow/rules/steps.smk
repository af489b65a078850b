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


def step(purpose, notebook, parameters, studies=(), figures=(), tables=(), texts=(), folder=FIGURES):
    files = [f"{name}.{kind}" for name in figures for kind in ("png", "pdf", "html")]
    files += [f"{name}.{kind}" for name in tables for kind in ("csv", "md", "tex")]
    return {
        "purpose": purpose,
        "notebook": ROOT / "notebooks" / "paper" / f"{notebook}.ipynb",
        "parameters": parameters | {"figures": str(folder)},
        "studies": studies,
        "files": [folder / name for name in [*files, *(f"{name}.md" for name in texts)]],
    }


def papers_own_steps(compared, folder, with_all_methods):
    """Figures 1 to 5 and Tables I and II, from the results that `compared` names."""
    steps = {}
    for study, table, figure, along in ("sigma", "table1", "fig4", "shadowing"), ("sensors", "table2", "fig5", "sensor density"):
        parameters, curves = compared | {"study": study}, f"MEF and CDF against {along}: for the paper's methods, and for all"
        steps[table] = step(f"Relative RMSE against {along}", "table", parameters, [study], tables=[table], folder=folder)
        figures = [figure, f"{figure}_all"] if with_all_methods else [figure]
        steps[figure] = step(curves, "curves", parameters | {"with_all_methods": with_all_methods}, [study], figures, folder=folder)
    scene, purpose = {"seed": CONFIG["seed"], "case": PLAN.case.to_dict()}, "One scene, its sparse recovery and its clusters"
    return steps | {"scene": step(purpose, "scene", scene, figures=["fig1", "fig2", "fig3"], folder=folder)}


# The last are quick, so that those drawn together end at the same time.
STEPS = {
    **papers_own_steps(COMPARED, FIGURES, with_all_methods=True),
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
    "ablation": step("The contribution of each part of Algorithm 1", "ablation", COMPARED, ["ablation"], ["ablation"], ["ablation", "ablation_starts"]),
    "coverage": step("The coverage of radius90", "coverage", RESULTS, ["sigma", "sensors"], ["coverage"], ["coverage"]),
    "unknowns": step("bayes with parts of the model unknown", "unknowns", RESULTS, ["unknowns"], ["unknowns"], ["unknowns"]),
}
PAPERS_OWN = {"scene": "Figures 1 to 3", "table1": "Table I", "fig4": "Figure 4", "table2": "Table II", "fig5": "Figure 5"}
TARGETS = {name: name for name in STEPS if name != "scene"}
TARGETS |= {"fig1": "scene", "fig2": "scene", "fig3": "scene", "fig4_all": "fig4", "fig5_all": "fig5"}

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


def imported_by(*notebooks):
    """The modules of rmsl that some notebooks use. Those of `rmsl.paper` load by name."""
    text = "".join(notebook.read_text(encoding="utf-8") for notebook in notebooks)
    imported = re.findall(r"from (rmsl[\w.]*) import ([\w, ]*)", text)
    inner = [f"{package}.{name}" for package, names in imported for name in re.findall(r"\w+", names)]
    shared = [f"rmsl.paper.{path.stem}" for path in ROOT.glob("rmsl/paper/*.py")]
    return sorted({"rmsl.study.results", *shared, *(package for package, _ in imported), *inner})


def sources_of(steps):
    """The notebooks of some steps, and the data that they read beside the trials."""
    given = [value for step in steps.values() for value in step["parameters"].values()]
    data = [path for path in (PUBLISHED, MEASURED, CHOOSING, PLACEMENT) if str(path) in given]
    return [*(step["notebook"] for step in steps.values()), *data]


def code_of(steps):
    return code(*imported_by(*(step["notebook"] for step in steps.values())))


def executed(name):
    return RUN / "notebooks" / f"{name}.ipynb"


def notebook_jobs(steps):
    """What draw.py takes: for each step, its notebook, copy, parameters, receipt, files and title."""
    jobs = [
        (step["notebook"], executed(name), step["parameters"], receipt(name), step["files"], PAPERS_OWN.get(Path(name).name, Path(name).name))
        for name, step in steps.items()
    ]
    return lambda _: json.dumps(jobs, default=str)


def question_step(name, parameters=None):
    results = {"results": str(RUN / f"{QUESTIONS}{name}.nc")}
    drawn = {"figures": [name], "tables": [name], "folder": FIGURES / QUESTIONS}
    return {QUESTIONS + name: step("", "study", results | (parameters or {}), **drawn)}


def question_files_of(name):
    return [*question_data(name), *question_step(name)[QUESTIONS + name]["files"], receipt(QUESTIONS + name)]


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
