"""Draw the figures and tables, each by a notebook, and bind them into the report."""

PUBLISHED = ROOT / "data" / "published.csv"
RESULTS = {"results": str(REFERENCE if REDRAW else RUN)}
COMPARED = RESULTS | {"published": str(PUBLISHED)}


def step(notebook, parameters, studies=(), figures=(), tables=()):
    files = [f"{name}.{kind}" for name in figures for kind in ("png", "pdf", "html")]
    files += [f"{name}.{kind}" for name in tables for kind in ("csv", "md", "tex")]
    return {
        "notebook": ROOT / "notebooks" / "paper" / f"{notebook}.ipynb",
        "parameters": parameters | {"figures": str(FIGURES)},
        "studies": studies,
        "files": [FIGURES / name for name in files],
    }


# In the order of the report.
STEPS = {
    "verdict": step(
        "verdict",
        COMPARED,
        ["sigma", "sensors", "sensors_2db", "ablation", "timing"],
        tables=["verdict", "claims", "table2_at_2db"],
    ),
    "scene": step("scene", {"seed": CONFIG["seed"], "case": PLAN.case.to_dict()}, figures=["fig1", "fig2", "fig3"]),
    "table1": step("table", COMPARED | {"study": "sigma", "name": "table1"}, ["sigma"], tables=["table1"]),
    "fig4": step("curves", COMPARED | {"study": "sigma", "name": "fig4"}, ["sigma"], ["fig4"]),
    "table2": step("table", COMPARED | {"study": "sensors", "name": "table2"}, ["sensors"], tables=["table2"]),
    "fig5": step("curves", COMPARED | {"study": "sensors", "name": "fig5"}, ["sensors"], ["fig5"]),
    "ablation": step("ablation", COMPARED, ["ablation"], ["ablation"], ["ablation"]),
    "complexity": step("complexity", RESULTS, ["timing"], ["complexity"], ["complexity"]),
    "limit": step("limit", COMPARED, ["sigma", "limit"], ["limit"], ["headline", "limit"]),
    "density": step("density", {}, figures=["density"]),
    "coverage": step("coverage", RESULTS, ["sigma", "sensors"], ["coverage"], ["coverage"]),
    "robustness": step("robustness", RESULTS, ["robustness"], ["robustness"], ["robustness"]),
    "unknowns": step("unknowns", RESULTS, ["unknowns"], ["unknowns"], ["unknowns"]),
}
OUR_STEPS = {"limit": "limit", "unknowns": "unknowns", "density": "unknowns", "coverage": "unknowns"}
REPORTED = [name for name in STEPS if OUR_STEPS.get(name, "sigma") in PLAN.studies]


def data_of(*names):
    return lambda _: [path for name in names for study in STEPS[name]["studies"] for path in dataset(study)]


def notebook_code(notebook):
    imported = re.findall(r"from (rmsl[\w.]*) import ([\w, ]*)", notebook.read_text(encoding="utf-8"))
    inner = [f"{package}.{name}" for package, names in imported for name in re.findall(r"\w+", names)]
    return code("rmsl.study.results", *(package for package, _ in imported), *inner)


def target(name, step_name):
    """A name to ask for. It wants the data too, so that a damaged dataset is mended."""

    rule:
        name: name
        localrule: True
        input:
            data_of(step_name),
            STEPS[step_name]["files"],
            receipt(step_name),


for name, this in STEPS.items():

    rule:
        name: f"draw_{name}"
        input:
            data_of(name),
            notebook_code(this["notebook"]),
            [PUBLISHED] if "published" in this["parameters"] else [],
            notebook=this["notebook"],
        output:
            files=this["files"],
            receipt=receipt(name),
        log:
            RUN / "notebooks" / f"{name}.ipynb",
        params:
            parameters=lambda _, text=json.dumps(this["parameters"]): text,
        shell:
            "{PYTHON} {SCRIPTS:q}/notebook.py {input.notebook:q} {log:q} {params.parameters:q} "
            "{output.receipt:q} {output.files:q}"

    for alias in ["fig1", "fig2", "fig3"] if name == "scene" else [name]:
        target(alias, name)


rule bind_report:
    input:
        script=SCRIPTS / "report.py",
        receipts=[receipt(name) for name in REPORTED],
    output:
        page=FIGURES / "report.html",
        receipt=receipt("report"),
    log:
        RUN / "logs" / "report.log",
    localrule: True
    params:
        notebooks=[RUN / "notebooks" / f"{name}.ipynb" for name in REPORTED],
    shell:
        "{PYTHON} {input.script:q} {CONFIG_JSON:q} {output:q} {params.notebooks:q} 2>&1 | tee {log:q}"


rule report:
    localrule: True
    input:
        data_of(*REPORTED),
        [STEPS[name]["files"] + [receipt(name)] for name in REPORTED],
        rules.bind_report.output,
