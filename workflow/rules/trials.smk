"""Compute trials into the store, then gather each study into a netCDF file."""


rule warm_up:
    """Compile the kernels once, so that the jobs that follow only load them."""
    output:
        temp(touch(RUN / "warm")),
    log:
        RUN / "logs" / "warm_up.log",
    priority: 3
    shell:
        "{PYTHON} {SCRIPTS:q}/warm_up.py {CONFIG_JSON:q} 2>&1 | tee {log:q}"


rule trials:
    """The output only marks the job as done: its name is a hash of the blocks that it put in the store."""
    input:
        ancient(rules.warm_up.output[0]),
    output:
        touch(STORE / "done" / "{job}"),
    log:
        RUN / "logs" / "{job}.log",
    priority: 2
    shell:
        "{PYTHON} {SCRIPTS:q}/trials.py {CONFIG_JSON:q} {wildcards.job:q} {STORE:q} 2>&1 | tee {log:q}"


rule collect:
    input:
        lambda wildcards: [ancient(STORE / "done" / job) for job in PLAN.jobs_of(wildcards.study)],
        code("rmsl.study.results"),
    output:
        data=RUN / "{study}.nc",
        receipt=receipt("{study}.nc"),
    log:
        RUN / "logs" / "{study}.log",
    wildcard_constraints:
        study="|".join(name for name in PLAN.studies if name != "timing"),
    shell:
        "{PYTHON} {SCRIPTS:q}/collect.py {CONFIG_JSON:q} {output:q} {STORE:q} 2>&1 | tee {log:q}"


rule timing:
    """Takes every core, so that it runs alone."""
    input:
        code("rmsl.study.results"),
    output:
        data=RUN / "timing.nc",
        receipt=receipt("timing.nc"),
    log:
        RUN / "logs" / "timing.log",
    threads: workflow.global_resources.get("_cores") or 1
    shell:
        "{PYTHON} {SCRIPTS:q}/collect.py {CONFIG_JSON:q} {output:q} 2>&1 | tee {log:q}"
