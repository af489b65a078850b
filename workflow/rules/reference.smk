"""Export the reference file, and check it against the code. With no output, each runs whenever it is asked for."""


rule reference:
    """Write this run's errors, radii, times and statuses to reference.nc, and its other datasets beside it."""
    input:
        exported_studies,
        interpretations_data(),
        placement=PLACEMENT,
    log:
        RUN / "logs" / "reference.log",
    conda:
        CONDA
    params:
        script=script("export.py", Path("data" if NAME == "full" else RUN, "reference.nc"), RUN, *PLAN.studies),
        keep=f"cp {shlex.quote(str(PLACEMENT))} data" if NAME == "full" else "true",
    shell:
        "{params.script} 2>&1 | tee {log:q} && {params.keep}"


rule verify:
    """Check the reference file's checksums, and compute a sample of its trials again."""
    input:
        REFERENCE,
    log:
        RUN / "logs" / "verify.log",
    conda:
        CONDA
    params:
        script=script("verify.py", REFERENCE, CONFIG["verify_trials"]),
    shell:
        "{params.script} 2>&1 | tee {log:q}"
