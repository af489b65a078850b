"""`snakemake field`: the benchmark on real measurements. It is outside the default target, as it downloads."""

import os

FIELD = Path("results", "field")
FIELD_SHARE = CONFIG["field_snapshots"] / settings.default("field_snapshots")
FIELD_SCORES = FIELD / f"scores-{CONFIG['field_snapshots']}"
FIELD_NOTEBOOK = ROOT / "notebooks" / "paper" / "field.ipynb"
FIELD_DATASET = ROOT / "data" / "field.nc" if REDRAW else RUN / "field.nc"
LILLE_SCENES = {"measured": 400, "choosing": 40}
FIELD_SITES = CONFIG["field_sites"] or benchmark.names("sites")
# The methods of one job share a site's calibrations, and the model that is estimated for each snapshot.
FIELD_JOBS = {
    "rmsl": ["bayes", "causal"],
    "learned": ["learned"],
    "estimators": [name for name in METHODS if name not in ("bayes", "learned")],
    "peers": [name for name in benchmark.names("peers") if name not in METHODS],
}
FIELD_JOBS |= {method.replace(":", "-"): [method] for method in CONFIG["field_methods"]}


rule field_fetch_site:
    """Download one site's measurements, or check the copy that the environment names."""
    output:
        FIELD / "{site}.sha256",
    log:
        FIELD / "logs" / "{site}.fetch.log",
    conda:
        CONDA
    localrule: True
    params:
        script=script("field.py", "fetch"),
        copies=os.environ.get("RMSL_DATA_DIR"),
        code=lambda job: fingerprint(f"workflow.benchmark.sites.{job.site}"),
    shell:
        "{params.script} {output:q} {wildcards.site} 2>&1 | tee {log:q}"


rule field_fetch:
    """Download the measurements of every site of the field benchmark."""
    localrule: True
    input:
        [FIELD / f"{site}.sha256" for site in FIELD_SITES],


rule field_score:
    """Score bayes, learned, the other estimators, the simple baselines, or a user's estimator at one site."""
    input:
        FIELD / "{site}.sha256",
        ROOT / "data" / "constants_left_out.csv",
        ROOT / "workflow" / "benchmark" / "baselines.yaml",
    output:
        FIELD_SCORES / "{site}.{name}.pickle",
    log:
        FIELD_SCORES / "logs" / "{site}.{name}.log",
    wildcard_constraints:
        site=r"[^./]+",  # the name of a user's module may have dots
    conda:
        CONDA
    params:
        script=script("field.py", "score"),
        methods=lambda job: json.dumps(FIELD_JOBS[job.name]),
        share=FIELD_SHARE,
        tasks=[],
        code=lambda job: field_code(job.site, FIELD_JOBS[job.name]),
    shell:
        "{params.script} {output:q} {wildcards.site} {params.share} {params.methods:q} {params.tasks} 2>&1 | tee {log:q}"


rule field_gather:
    """Gather the benchmark's scores into one dataset."""
    input:
        [FIELD_SCORES / f"{site}.{name}.pickle" for site in FIELD_SITES for name in FIELD_JOBS],
    output:
        RUN / "field.nc",
    log:
        RUN / "logs" / "field.log",
    conda:
        CONDA
    params:
        script=script("field.py", "gather"),
    shell:
        "{params.script} {output:q} {input:q} 2>&1 | tee {log:q}"


rule lille_experiment:
    """Run the paper's experiment on Lille's measured links, or choose among its nodes. It downloads them."""
    input:
        FIELD / "lille.sha256",
    output:
        RUN / "{experiment}.nc",
    log:
        RUN / "logs" / "{experiment}.log",
    wildcard_constraints:
        experiment="|".join(LILLE_SCENES),
    conda:
        CONDA
    params:
        script=script("field.py", "experiment"),
        scenes=lambda job: max(round(LILLE_SCENES[job.experiment] * min(FIELD_SHARE, 1)), 2),
        code=lambda job: code(f"workflow.benchmark.{job.experiment}", "rmsl.field.api", "rmsl.methods.mle", "rmsl.methods.mmse")(job),
    shell:
        "{params.script} {output:q} {wildcards.experiment} {params.scenes} 2>&1 | tee {log:q}"


rule field:
    """The benchmark on real measurements. It downloads the data, unless source=reference."""
    input:
        notebook=FIELD_NOTEBOOK,
        scores=FIELD_DATASET,
    output:
        [FIGURES / f"{name}.{kind}" for name in ("field", "field_sites") for kind in ("csv", "md", "tex")],
        [FIGURES / f"field.{kind}" for kind in ("pdf", "html")],
        report(str(FIGURES / "field.png"), caption="../report/field.rst", category="Real measurements"),
    log:
        RUN / "field.ipynb",
    conda:
        CONDA
    params:
        script=script("notebook.py"),
        parameters=lambda _: json.dumps({"scores": str(FIELD_DATASET), "figures": str(FIGURES)}),
        code=code("workflow.benchmark.summary", *imported_by(FIELD_NOTEBOOK)),
    shell:
        "{params.script} {input.notebook:q} {log:q} {params.parameters:q}"


rule field_reference:
    """Keep this run's scores on real measurements in data/, from where the tables are redrawn."""
    input:
        RUN / "field.nc",
        [RUN / f"{name}.nc" for name in LILLE_SCENES],
    log:
        RUN / "logs" / "field_reference.log",
    conda:
        CONDA
    localrule: True
    params:
        folder=Path("data") if NAME == "full" else RUN / "data",
    shell:
        "mkdir -p {params.folder:q} && cp {input:q} {params.folder:q} 2>&1 | tee {log:q}"
