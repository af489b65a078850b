"""Run every interpretation of the paper on the first scenes of the sweeps."""


ruleorder: interpretations_trials > trials


rule interpretations_trials:
    """Compute one part of the interpretations into the store. The output only marks it as done."""
    input:
        warmed("paper"),
    output:
        touch(DONE / "interpretations" / "{part}"),
    log:
        RUN / "logs" / "interpretations-{part}.log",
    conda:
        CONDA
    priority: SIDE
    params:
        script=script("interpretations.py", CONFIG_JSON),
        part=lambda wildcards: STORE / "interpretations" / f"{wildcards.part}.nc",
    shell:
        "{params.script} {params.part:q} 2>&1 | tee {log:q}"


rule interpretations_collect:
    """Join the parts of the interpretations, and compute again any that is damaged."""
    input:
        [ancient(DONE / "interpretations" / part) for part in INTERPRETATIONS_PARTS],
    output:
        RUN / "readings.nc",
        receipt("readings.nc"),
    log:
        RUN / "logs" / "interpretations.log",
    conda:
        CONDA
    params:
        script=script("interpretations.py", CONFIG_JSON),
        parts=[STORE / "interpretations" / f"{part}.nc" for part in INTERPRETATIONS_PARTS],
    shell:
        "{params.script} {params.parts:q} --join {output:q} 2>&1 | tee {log:q}"
