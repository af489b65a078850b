"""`snakemake leaderboard`: every method side by side. It draws the committed scores, and runs only a user's."""

from workflow.benchmark import leaderboard

BOARD = RUN / "leaderboard"
BOARD_NOTEBOOK = ROOT / "notebooks" / "paper" / "leaderboard.ipynb"
BOARD_TRIALS = min(leaderboard.TRIALS, CONFIG["trials"])
USER_METHODS = {method.replace(":", "-"): method for method in CONFIG["leaderboard_methods"]}
BOARD_SCORES = {
    "trials": [ROOT / "data" / "leaderboard.nc", *(BOARD / f"{name}.nc" for name in USER_METHODS)],
    "sites": [ROOT / "data" / "field.nc", *[BOARD / "sites.nc"] * bool(USER_METHODS and CONFIG["leaderboard_at_sites"])],
}


rule leaderboard_trials:
    """Run a user's estimator on the leaderboard's simulated scenes."""
    output:
        BOARD / "{name}.nc",
    log:
        RUN / "logs" / "leaderboard-{name}.log",
    wildcard_constraints:
        name=r"[\w.]+-\w+",
    threads: workflow.global_resources.get("_cores") or 1
    conda:
        CONDA
    params:
        script=script("leaderboard.py", STORE, BOARD_TRIALS),
        method=lambda job: USER_METHODS[job.name],
        code=lambda job: digest([code_key(USER_METHODS[job.name]), fingerprint("workflow.benchmark.leaderboard")]),
    shell:
        "{params.script} {output:q} {threads} {params.method:q} 2>&1 | tee {log:q}"


use rule field_score as leaderboard_site with:
    output:
        FIELD / "leaderboard" / "{site}.{name}.pickle",
    log:
        FIELD / "leaderboard" / "logs" / "{site}.{name}.log",
    params:
        script=script("field.py", "score"),
        methods=lambda job: json.dumps([USER_METHODS[job.name]]),
        share=1,
        tasks=leaderboard.SITE_TASKS,
        code=lambda job: field_code(job.site, [USER_METHODS[job.name]]),


use rule field_gather as leaderboard_sites with:
    input:
        [FIELD / "leaderboard" / f"{site}.{name}.pickle" for site in FIELD_SITES for name in USER_METHODS],
    output:
        BOARD / "sites.nc",
    log:
        RUN / "logs" / "leaderboard-sites.log",


describe("leaderboard_site", "Score a user's estimator on the leaderboard's cases at one real site.")
describe("leaderboard_sites", "Gather those scores into one dataset.")


rule leaderboard:
    """Every method in the paper's scene, with the count unknown, and at the real sites."""
    input:
        notebook=BOARD_NOTEBOOK,
        **BOARD_SCORES,
    output:
        [FIGURES / f"leaderboard.{kind}" for kind in ("csv", "md", "tex", "pdf", "html")],
        report(str(FIGURES / "leaderboard.png"), caption="../report/leaderboard.rst", category="Leaderboard"),
    log:
        RUN / "leaderboard.ipynb",
    conda:
        CONDA
    params:
        script=script("notebook.py"),
        parameters=lambda _: json.dumps(BOARD_SCORES | {"figures": FIGURES}, default=str),
        code=code("workflow.benchmark.summary", "workflow.benchmark.leaderboard", *imported_by(BOARD_NOTEBOOK)),
    shell:
        "{params.script} {input.notebook:q} {log:q} {params.parameters:q}"


rule leaderboard_reference:
    """Run the leaderboard's simulated trials for rmsl's own methods, and keep them in data/."""
    log:
        RUN / "logs" / "leaderboard_reference.log",
    threads: workflow.global_resources.get("_cores") or 1
    conda:
        CONDA
    params:
        script=script("leaderboard.py", STORE, BOARD_TRIALS, Path("data" if NAME == "full" else RUN, "leaderboard.nc")),
        methods=[*leaderboard.ENTRANTS, "limit"],
    shell:
        "{params.script} {threads} {params.methods:q} 2>&1 | tee {log:q}"
