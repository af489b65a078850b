"""Export the reference file, and check it against the code. With no output, each runs whenever it is asked for."""


rule reference:
    """Write this run's errors, radii, times and statuses to reference.nc, and its readings to readings.nc."""
    input:
        exported_studies,
        readings_data(),
    log:
        RUN / "logs" / "reference.log",
    conda:
        CONDA
    params:
        script=script("export.py", Path("data" if NAME == "full" else RUN, "reference.nc"), RUN, *PLAN.studies),
    shell:
        "{params.script} 2>&1 | tee {log:q}"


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
