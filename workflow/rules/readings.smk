"""Run every reading of the paper on the first scenes of the sweeps."""


ruleorder: readings_trials > trials


rule readings_trials:
    """Compute one part of the readings into the store. The output only marks it as done."""
    input:
        ancient(rules.warm_up.output[0]),
    output:
        touch(DONE / "readings" / "{part}"),
    log:
        RUN / "logs" / "readings-{part}.log",
    conda:
        CONDA
    priority: 2
    params:
        script=script("readings.py", CONFIG_JSON),
        part=lambda wildcards: STORE / "readings" / f"{wildcards.part}.nc",
    shell:
        "{params.script} {params.part:q} 2>&1 | tee {log:q}"


rule readings_collect:
    """Join the parts of the readings, and compute again any that is damaged."""
    input:
        [ancient(DONE / "readings" / part) for part in READINGS_PARTS],
    output:
        RUN / "readings.nc",
        receipt("readings.nc"),
    log:
        RUN / "logs" / "readings.log",
    conda:
        CONDA
    params:
        script=script("readings.py", CONFIG_JSON),
        parts=[STORE / "readings" / f"{part}.nc" for part in READINGS_PARTS],
    shell:
        "{params.script} {params.parts:q} --join {output:q} 2>&1 | tee {log:q}"
