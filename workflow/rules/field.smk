"""`snakemake field`: the benchmark on real measurements. It is outside the default target."""


include: "field_plan.smk"


rule field_fetch_site:
    """Download one site's measurements, or check the copy that the environment names."""
    input:
        lambda job: code(f"workflow.machinery.{job.site}"),
    output:
        FIELD / "{site}.sha256",
    log:
        FIELD / "logs" / "{site}.fetch.log",
    conda:
        CONDA
    localrule: True
    params:
        script=script("field.py", "fetch"),
        copies=[os.environ.get(name) for name in ("RMSL_DATA_DIR", "RMSL_POWDER_DIR")],
    shell:
        "{params.script} {wildcards.site} {output:q} 2>&1 | tee {log:q}"


rule field_fetch:
    """Download the measurements of every site of the field benchmark."""
    localrule: True
    input:
        [FIELD / f"{site}.sha256" for site in FIELD_SITES],


rule field_score:
    """Score a method, or the baselines, on one case of the field benchmark."""
    input:
        lambda job: FIELD / f"{re.split('[-.]', job.name)[0]}.sha256",
        lambda job: own_field_code(job.name),
        FIELD_SCRIPT,
        code("workflow.machinery.scoring", "workflow.machinery.baselines", "rmsl.methods.mle"),
    output:
        FIELD_SCORES / "{name}.csv",
    log:
        FIELD_SCORES / "logs" / "{name}.log",
    conda:
        CONDA
    params:
        script=script("field.py", "score"),
        runs=lambda job: json.dumps(FIELD_JOBS[job.name]),
    shell:
        "{params.script} {params.runs:q} {output:q} 2>&1 | tee {log:q}"


rule field:
    """The benchmark on real measurements: each snapshot alone, and tracked. It downloads the data."""
    input:
        notebook_code(FIELD_NOTEBOOK),
        notebook=FIELD_NOTEBOOK,
        scores=[FIELD_SCORES / f"{name}.csv" for name in FIELD_JOBS],
    output:
        [FIGURES / f"{name}.{kind}" for name in FIELD_TABLES for kind in ("csv", "md", "tex")],
        [field_figure(name, kind) for name in FIELD_FIGURES for kind in ("png", "pdf", "html")],
    log:
        RUN / "field.ipynb",
    conda:
        CONDA
    message:
        f"Drawing the benchmark of {', '.join(FIELD_SITES)}." + (
            f" Left out for lack of data: {FIELD_LEFT_OUT}. See docs/benchmark.md." if FIELD_LEFT_OUT else ""
        )
    params:
        script=script("notebook.py"),
        parameters=lambda _: json.dumps(
            {"scores": str(FIELD_SCORES), "jobs": list(FIELD_JOBS), "figures": str(FIGURES)}
        ),
    shell:
        "{params.script} {input.notebook:q} {log:q} {params.parameters:q}"
