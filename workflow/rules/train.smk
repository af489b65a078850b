"""`snakemake train`: the network of `learned`. It is outside the default target, as it needs JAX."""


rule train:
    """Train the network of `learned` on simulated scenes. It needs the extra "train"."""
    input:
        [path for path in COMPUTING if path.name != "pretrained.npz"],
        source_files(ROOT / "workflow" / "training"),
        ROOT / "workflow" / "scripts" / "train.py",
    output:
        RUN / "learned.npz",
    log:
        LOGS / "train.log",
    message:
        "Training {output}"
    threads: 2
    conda:
        CONDA
    params:
        script=script("scripts.train"),
        settings=[CONFIG["train_scenes"], CONFIG["train_epochs"], CONFIG["seed"]],
    shell:
        "{params.script} {output:q} {params.settings} {threads} 2>&1 | tee {log:q}"


rule train_reference:
    """Keep this run's network in the package, where `learned` uses it."""
    input:
        rules.train.output,
    log:
        LOGS / "train_reference.log",
    conda:
        CONDA
    localrule: True
    params:
        file=Path("rmsl/methods/learned" if NAME == "full" else RUN, "pretrained.npz"),
    shell:
        "cp {input:q} {params.file:q} 2>&1 | tee {log:q}"
