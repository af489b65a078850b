"""Export the reference file, and check it against the code. With no output, each runs whenever it is asked for."""


def exported_studies(_):
    if REDRAW:
        raise WorkflowError("The reference is made from trials: leave out source=reference.")
    return [path for study in PLAN.studies for path in dataset(study)]


rule reference:
    input:
        exported_studies,
    params:
        path=Path("data" if NAME == "full" else RUN, "reference.nc"),
        studies=list(PLAN.studies),
    shell:
        "{PYTHON} {SCRIPTS:q}/export.py {params.path:q} {RUN:q} {params.studies:q}"


rule verify:
    input:
        REFERENCE,
    params:
        sample=CONFIG["verify_trials"],
    shell:
        "{PYTHON} {SCRIPTS:q}/verify.py {input:q} {params.sample}"
