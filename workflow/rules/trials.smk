"""Compute trials into the store, then gather each study into a netCDF file."""

# Table I's trials go first, then Table II's, then the side studies'. What only waited for trials follows at once.
SIDE, TABLE_2, TABLE_1, FIRST = 1, 2, 3, 4
URGENCY = {} if REDRAW else dict.fromkeys(PLAN.jobs_of("sensors"), TABLE_2) | dict.fromkeys(PLAN.jobs_of("sigma"), TABLE_1)


rule warm_up:
    """Compile the kernels once, so that the jobs that follow only load them."""
    output:
        temp(touch(RUN / "warm")),
    log:
        RUN / "logs" / "warm_up.log",
    priority: FIRST
    conda:
        CONDA
    params:
        script=script("warm_up.py", CONFIG_JSON),
    shell:
        "{params.script} 2>&1 | tee {log:q}"


rule trials:
    """Compute what the store lacks of one job's trials."""
    input:
        ancient(rules.warm_up.output[0]),
    output:
        # Only a mark. Its name is a hash of the blocks that the job put in the store.
        touch(DONE / "{job}"),
    log:
        RUN / "logs" / "{job}.log",
    priority: lambda wildcards: URGENCY.get(wildcards.job, SIDE)
    conda:
        CONDA
    params:
        script=script("trials.py", CONFIG_JSON, STORE),
    shell:
        "{params.script} {wildcards.job:q} 2>&1 | tee {log:q}"


rule collect:
    """Gather a study's trials from the store into a netCDF file."""
    input:
        lambda wildcards: [ancient(DONE / job) for job in PLAN.jobs_of(wildcards.study)],
        code("rmsl.study.results"),
    output:
        data=RUN / "{study}.nc",
        receipt=receipt("{study}.nc"),
    log:
        RUN / "logs" / "{study}.log",
    wildcard_constraints:
        study="|".join(name for name in PLAN.studies if name != "timing"),
    priority: FIRST
    conda:
        CONDA
    params:
        script=script("collect.py", CONFIG_JSON),
        store=STORE,
    shell:
        "{params.script} {output:q} {params.store:q} 2>&1 | tee {log:q}"


rule timing:
    """Time each method against N, M and K. It takes every core, so that it runs alone."""
    input:
        code("rmsl.study.results"),
    output:
        data=RUN / "timing.nc",
        receipt=receipt("timing.nc"),
    log:
        RUN / "logs" / "timing.log",
    threads: workflow.global_resources.get("_cores") or 1
    conda:
        CONDA
    params:
        script=script("collect.py", CONFIG_JSON),
    shell:
        "{params.script} {output:q} 2>&1 | tee {log:q}"


rule placement_trials:
    """Locate with sensors at random, on a grid, and where rmsl.suggest places them."""
    input:
        ancient(rules.warm_up.output[0]),
        code("workflow.machinery.placement", "rmsl._api", "rmsl.field._suggesting"),
    output:
        RUN / "placement.nc",
    log:
        RUN / "logs" / "placement.log",
    threads: 2
    conda:
        CONDA
    params:
        script=script("placement.py"),
        scenes=PLAN.side("placement"),
        seed=CONFIG["seed"],
    shell:
        "{params.script} {output:q} {params.scenes} {params.seed} {threads} 2>&1 | tee {log:q}"
