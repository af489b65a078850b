"""Draw the figures and tables, each by a notebook, and assemble them into the report."""


include: "steps.smk"
include: "interpretations.smk"


report: "../report/workflow.rst"


for name, members in DRAWINGS.items():
    steps = {member: STEPS[member] for member in members}

    rule:
        name: f"draw_{name}"
        input:
            only_for_the_report if name == "together" else [],
            data_of(*members),
            sources_of(steps),
        output:
            [captioned(path) for member in members for path in STEPS[member]["files"]],
            [receipt(member) for member in members],
        log:
            [executed(member) for member in members],
        conda:
            CONDA
        priority: FIRST if name in PAPERS_OWN else 0
        threads: min(len(members), 4)  # more kernels would cost more to start than they save
        params:
            script=script("draw.py"),
            jobs=notebook_jobs(steps),
            code=code_of(steps),
        shell:
            "{params.script} {threads} {params.jobs:q}"

    describe(f"draw_{name}", f"Run the notebook of {', '.join(members)}.")


for name in DRAWINGS.get("together", []):
    workflow.ruleorder("draw_together", f"draw_{name}")


for name, member in TARGETS.items():

    # A named target. It depends on the data too, so that a damaged dataset is rebuilt.
    rule:
        name: name
        localrule: True
        input:
            data_of(member),
            STEPS[member]["files"],
            receipt(member),

    describe(name, f"{STEPS[member]['purpose']}.")


rule bind_report:
    """Put what the notebooks drew into one page."""
    input:
        sorted(outline.CAPTIONS.glob("*.rst")),
        [receipt(name) for name in REPORTED],
    output:
        page=report(str(FIGURES / "report.html"), caption="../report/report.rst", category="1. Verdict"),
        receipt=receipt("report"),
    log:
        RUN / "logs" / "report.log",
    conda:
        CONDA
    localrule: True
    params:
        script=script("report.py", CONFIG_JSON),
        notebooks=[executed(name) for name in REPORTED],
        code=code("workflow.scripts.report"),
    shell:
        "{params.script} {output:q} {params.notebooks:q} 2>&1 | tee {log:q}"


rule report:
    """The verdict, the paper's figures and tables, and ours, in one page."""
    localrule: True
    input:
        data_of(*REPORTED),
        [STEPS[name]["files"] + [receipt(name)] for name in REPORTED],
        rules.bind_report.output,
