"""A rule for each step of figures.yaml, and the export of the article.

The executed notebook is an output, and is never committed. So a committed figure does not count as computed.
"""

REPORTED = [name for name, step in STEPS.items() if step.reported]
REPRODUCED = [name for name, step in STEPS.items() if step.folder == REPRODUCTION]
ALIASES = {"fig1": "scene", "fig2": "scene", "fig3": "scene"}
EXPORTING = [ROOT / "workflow" / "scripts" / "report.py", ROOT / "workflow" / "article.html.j2"]

# The copy of a notebook that fails stays among the logs.
NOTEBOOK = (
    "{params.script} {input.notebook:q} {log:q} {params.arguments:q} && mv {log:q} {output.executed:q}"
    " && echo Ready: {params.ready:q}"
)


for name, step in STEPS.items():
    companions = REPRODUCED if name in REPRODUCED else REPORTED

    rule:
        name: name
        input:
            DRAWING,
            step.data,
            datasets(*step.studies),
            drawn(*(other for other in companions if step.last and other != name)),
            notebook=step.source,
        output:
            [report(str(path), category=name) if path.suffix == ".png" else path for path in step.files],
            executed=executed(name),
        log:
            LOGS / f"{name}.ipynb",
        message:
            f"Drawing {name} into {step.folder}"
        conda:
            CONDA
        priority: NEXT
        params:
            script=script("scripts.notebook"),
            arguments=lambda _, step=step: step.arguments(),
            ready=lambda _, step=step: step.readable,
        shell:
            NOTEBOOK

    describe(name, f"{step.purpose}.")


for alias, name in ALIASES.items():

    rule:
        name: alias
        localrule: True
        input:
            drawn(name),

    describe(alias, f"Drawn by {name}.")


rule report:
    """The article as a page, with its code hidden."""
    localrule: True
    input:
        EXPORTING,
        notebook=executed("article"),
    output:
        report(str(FIGURES / "report.html"), category="article"),
    log:
        LOGS / "report.log",
    message:
        "Exporting {output}"
    conda:
        CONDA
    params:
        script=script("scripts.report"),
    shell:
        "{params.script} {input.notebook:q} {output:q} 2>&1 | tee {log:q}"


use rule report as report_reproduction with:
    input:
        EXPORTING,
        notebook=executed("reproduce_article"),
    output:
        REPRODUCTION / "report.html",
    log:
        LOGS / "report_reproduction.log",


describe("report_reproduction", "The page of reproduce.")
