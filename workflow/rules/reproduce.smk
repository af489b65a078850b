"""`snakemake reproduce`: the paper's own results, with its own methods. It writes only under results/."""

REPRODUCTION = RUN / "reproduce"
AGREEMENT = REPRODUCTION / "agreement.txt"
COMMITTED = {"side_studies": REFERENCE, "interpretations": beside(REFERENCE)}

compared = COMPARED | {"results": str(REPRODUCTION)}
steps = papers_own_steps(compared, REPRODUCTION, with_all_methods=False) | {
    "verdict": step(
        "The verdict on this run's numbers",
        "verdict",
        compared | {name: str(path) if path.is_file() else "" for name, path in COMMITTED.items()},
        tables=["verdict", "claims", "table2_at_2db"],
        texts=["summary"],
        folder=REPRODUCTION,
    )
}
REPRODUCING = {f"reproduce/{name}": one for name, one in steps.items()}


rule draw_reproduction:
    """Run the notebooks of Figures 1 to 5, Tables I and II, and the verdict, in shared kernels."""
    input:
        reproduced_studies,
        [path for path in COMMITTED.values() if path.is_file()],
        sources_of(REPRODUCING),
    output:
        [one["files"] for one in REPRODUCING.values()],
        [receipt(name) for name in REPRODUCING],
    log:
        [executed(name) for name in REPRODUCING],
    conda:
        CONDA
    threads: 2
    params:
        script=script("draw.py"),
        jobs=notebook_jobs(REPRODUCING),
        code=code_of(REPRODUCING),
    shell:
        "{params.script} {threads} {params.jobs:q}"


rule reproduce:
    """The paper's figures and tables, and the verdict on its numbers, in a few minutes."""
    # With no output it always runs, and so each call ends with the comparison.
    input:
        reproduced_studies,
        rules.draw_reproduction.output,
    log:
        AGREEMENT,
    conda:
        CONDA
    localrule: True
    params:
        compare=script("agreement.py", REFERENCE, REPRODUCTION, "sigma", "sensors"),
        bind=script("report.py", CONFIG_JSON, REPRODUCTION / "report.html", receipt("reproduce/report"), *map(executed, REPRODUCING)),
    shell:
        "{params.compare} > {log:q} && {params.bind} --reproduction {log:q}"
