"""A rule for each step of figures.yaml, and the reports that bind what they drew.

The executed notebook is an output, and is never committed. So a committed figure does not count as computed.
"""

REPORTED = [name for name, step in STEPS.items() if step.reported]
REPRODUCED = [name for name, step in STEPS.items() if step.folder == REPRODUCTION]
ALIASES = {"fig1": "scene", "fig2": "scene", "fig3": "scene", "fig4_all": "fig4", "fig5_all": "fig5"}

# The copy of a notebook that fails stays among the logs.
NOTEBOOK = (
    "{params.script} {input.notebook:q} {log:q} {params.arguments:q} && mv {log:q} {output.executed:q}"
    " && echo Ready: {params.ready:q}"
)


for name, step in STEPS.items():

    rule:
        name: name
        input:
            DRAWING,
            step.data,
            datasets(*step.studies),
            notebook=step.source,
        output:
            [captioned(path) for path in step.files],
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
    """The verdict, the paper's figures and tables, and ours, in one page."""
    localrule: True
    input:
        drawn(*REPORTED),
        sorted(outline.CAPTIONS.glob("*.rst")),
        outline.__file__,
        ROOT / "workflow" / "scripts" / "report.py",
    output:
        report(str(FIGURES / "report.html"), caption="../report/report.rst", category="1. Verdict"),
    log:
        LOGS / "report.log",
    message:
        "Binding {output}"
    conda:
        CONDA
    params:
        script=script("scripts.report", json.dumps(CONFIG)),
        arguments=lambda wildcards, input: [path for path in input if path.endswith(".ipynb")],
    shell:
        "{params.script} {output:q} {params.arguments:q} 2>&1 | tee {log:q}"


use rule report as report_reproduction with:
    input:
        drawn(*REPRODUCED),
        ROOT / "workflow" / "scripts" / "report.py",
        agreement=REPRODUCTION / "agreement.txt",
    output:
        REPRODUCTION / "report.html",
    log:
        LOGS / "report_reproduction.log",
    params:
        arguments=lambda wildcards, input: [*map(executed, REPRODUCED), "--reproduction", input.agreement],


describe("report_reproduction", "The page of reproduce.")
