"""The benchmark on real measurements. It is outside the default target, as it downloads them."""

FIELD = Path("results", "field")
SITES = CONFIG["field_sites"] or benchmark.names("sites")
SHARE = CONFIG["field_snapshots"] / settings.default("field_snapshots")
SCORES = FIELD / f"scores-{CONFIG['field_snapshots']}"
SCORING = [
    *COMPUTING,
    *source_files(ROOT / "workflow" / "benchmark" / "peers"),
    *(ROOT / "workflow" / "benchmark" / name for name in ("answers.py", "baselines.py", "baselines.yaml", "case.py", "sample.py", "scorer.py")),
    ROOT / "data" / "constants_left_out.csv",
]
LILLE_SCENES = {"measured": 400, "choosing": 40}

# The methods of one job share a site's calibrations, and the model that is estimated for each snapshot.
FIELD_JOBS = {
    "readings": ["causal", *(name for name, method in METHODS.items() if method.takes_readings)],
    "estimators": [name for name, method in METHODS.items() if not method.takes_readings],
    "peers": [name for name in benchmark.names("peers") if name not in METHODS],
    **{method.replace(":", "-"): [method] for method in CONFIG["field_methods"]},
}
JOBS_METHODS = FIELD_JOBS | {name: [method] for name, method in USERS_ENTRANTS.items()}


wildcard_constraints:
    site=r"[^./]+",  # the name of a user's module may have dots


rule field_fetch_site:
    """Download one site's measurements, or check the copy that the environment names."""
    localrule: True
    input:
        site_files,
    output:
        FIELD / "{site}.sha256",
    log:
        FIELD / "logs" / "{site}.fetch.log",
    conda:
        CONDA
    params:
        script=script("scripts.field", "fetch"),
        copies=os.environ.get("RMSL_DATA_DIR"),
    shell:
        "{params.script} {output:q} {wildcards.site} 2>&1 | tee {log:q}"


rule field_fetch:
    """Download the measurements of every site of the field benchmark."""
    localrule: True
    input:
        [FIELD / f"{site}.sha256" for site in SITES],


rule field_score:
    """Score some methods at one site."""
    input:
        FIELD / "{site}.sha256",
        SCORING,
        site_files,
        lambda wildcards: users_files(JOBS_METHODS[wildcards.name]),
    output:
        SCORES / "{site}.{name}.pickle",
    log:
        SCORES / "logs" / "{site}.{name}.log",
    message:
        "Scores: {output}"
    conda:
        CONDA
    params:
        script=script("scripts.field", "score"),
        methods=lambda wildcards: json.dumps(JOBS_METHODS[wildcards.name]),
        estimators=lambda wildcards: users_hashes(JOBS_METHODS[wildcards.name]),
        share=SHARE,
        tasks=[],
    shell:
        "{params.script} {output:q} {wildcards.site} {params.share} {params.methods:q} {params.tasks} 2>&1 | tee {log:q}"


rule field_gather:
    """Gather scores into one dataset."""
    input:
        [SCORES / f"{site}.{name}.pickle" for site in SITES for name in FIELD_JOBS],
    output:
        RUN / "field.nc",
    log:
        LOGS / "field.log",
    conda:
        CONDA
    params:
        script=script("scripts.field", "gather"),
    shell:
        "{params.script} {output:q} {input:q} 2>&1 | tee {log:q}"


use rule field_score as leaderboard_site with:
    output:
        FIELD / "leaderboard" / "{site}.{name}.pickle",
    log:
        FIELD / "leaderboard" / "logs" / "{site}.{name}.log",
    params:
        share=1,
        tasks=leaderboard.SITE_TASKS,


use rule field_gather as leaderboard_sites with:
    input:
        [FIELD / "leaderboard" / f"{site}.{name}.pickle" for site in SITES for name in USERS_ENTRANTS],
    output:
        RUN / "leaderboard" / "sites.nc",
    log:
        LOGS / "leaderboard-sites.log",


rule lille_experiment:
    """Run the paper's experiment on Lille's measured links, or choose among its nodes."""
    input:
        FIELD / "lille.sha256",
        SCORING,
        ROOT / "workflow" / "benchmark" / "{experiment}.py",
    output:
        RUN / "{experiment,measured|choosing}.nc",
    log:
        LOGS / "{experiment}.log",
    message:
        "Scores: {output}"
    conda:
        CONDA
    params:
        script=script("scripts.field", "experiment"),
        scenes=lambda wildcards: max(round(LILLE_SCENES[wildcards.experiment] * min(SHARE, 1)), 2),
    shell:
        "{params.script} {output:q} {wildcards.experiment} {params.scenes} 2>&1 | tee {log:q}"


rule field_reference:
    """Keep this run's scores on real measurements in data/, from where the tables are redrawn."""
    localrule: True
    input:
        [RUN / f"{name}.nc" for name in ["field", *LILLE_SCENES]],
    log:
        LOGS / "field_reference.log",
    conda:
        CONDA
    params:
        folder=Path("data") if NAME == "full" else RUN / "data",
    shell:
        "mkdir -p {params.folder:q} && cp {input:q} {params.folder:q} 2>&1 | tee {log:q}"
