"""Compute trials into the store, then gather each study into a netCDF file."""


rule warm_up:
    """Compile the kernels of the paper's methods or of the others, so that later jobs only load them."""
    input:
        lambda wildcards: warmed("paper") if wildcards.methods == "others" else [],
    output:
        temp(touch(RUN / "warm-{methods}")),
    log:
        RUN / "logs" / "warm_up-{methods}.log",
    wildcard_constraints:
        methods="paper|others",
    priority: FIRST
    conda:
        CONDA
    params:
        script=script("warm_up.py", CONFIG_JSON),
    shell:
        "{params.script} {wildcards.methods} 2>&1 | tee {log:q}"


checkpoint measure:
    """Time the first trials of a question or of a user's estimator, so that its jobs can be sized."""
    output:
        DONE / "costs" / "{group}.json",
    log:
        RUN / "logs" / "measure-{group}.log",
    priority: lambda wildcards: priority_of(wildcards.group)
    conda:
        CONDA
    params:
        script=script("measure.py", CONFIG_JSON, STORE),
    shell:
        "{params.script} {output:q} 2>&1 | tee {log:q}"


rule trials:
    """Compute what the store lacks of one job's trials."""
    input:
        unpack(before_job),
    output:
        # Only a marker file. Its name is a hash of the blocks that the job put in the store.
        touch(DONE / "{job}"),
    log:
        RUN / "logs" / "{job}.log",
    wildcard_constraints:
        job="[^/]+",
    priority: lambda wildcards: priority_of(wildcards.job)
    conda:
        CONDA
    params:
        script=script("trials.py", CONFIG_JSON, STORE),
    shell:
        "{params.script} {wildcards.job:q} {input.costs:q} 2>&1 | tee {log:q}"


rule key:
    """Write a hash of a dataset's trials. Until `measure` has run, only this shows that they have changed."""
    localrule: True
    output:
        RUN / "keys" / "{study}.txt",
    log:
        RUN / "logs" / "key-{study}.log",
    priority: FIRST
    conda:
        CONDA
    params:
        key=lambda wildcards: PLAN.dataset(wildcards.study).key,
    shell:
        "echo {params.key} > {output:q} 2> {log:q}"


rule collect:
    """Gather a study's trials from the store into a netCDF file."""
    input:
        finished_jobs,
        key_if_measured,
    output:
        data=RUN / "{study}.nc",
        receipt=receipt("{study}.nc"),
    log:
        RUN / "logs" / "{study}.log",
    wildcard_constraints:
        study="|".join([*(name for name in PLAN.datasets if name != "timing"), f"{QUESTIONS}[^/]+"]),
    priority: FIRST
    conda:
        CONDA
    params:
        script=script("collect.py", CONFIG_JSON),
        store=STORE,
        code=code("rmsl.study.results"),
    shell:
        "{params.script} {wildcards.study} {output:q} {params.store:q} 2>&1 | tee {log:q}"


rule timing:
    """Time each method against N, M and K. It takes every core, so that it runs alone."""
    output:
        data=RUN / "timing.nc",
        receipt=receipt("timing.nc"),
    log:
        RUN / "logs" / "timing.log",
    threads: workflow.global_resources.get("_cores") or 1
    conda:
        CONDA
    params:
        script=script("collect.py", CONFIG_JSON, "timing"),
        code=code("rmsl.study.results"),
    shell:
        "{params.script} {output:q} 2>&1 | tee {log:q}"


rule placement_trials:
    """Locate with sensors at random, on a grid, and where rmsl.suggest places them."""
    input:
        warmed("others"),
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
        code=code("workflow.machinery.placement", "rmsl.field.api", "rmsl.field.suggesting"),
    shell:
        "{params.script} {output:q} {params.scenes} {params.seed} {threads} 2>&1 | tee {log:q}"
