"""Compute each study in jobs of some trials, and gather their files into one."""

# Table I's trials go first, and then Table II's. Whatever follows from finished trials precedes them all.
PRIORITY, NEXT = {"sigma": 2, "sensors": 1}, 3


wildcard_constraints:
    study=r"(reproduce/)?(" + "|".join(studies.PAPER_STUDIES) + r")|studies/[\w-]+",
    part=r"[\d-]+",


rule trials:
    """One call of study.run. Trials that another job has computed come from the store."""
    input:
        COMPUTING,
        lambda wildcards: users_files(methods_of(wildcards)),
    output:
        RUN / "parts" / "{study}" / "{part}.nc",
    log:
        LOGS / "{study}" / "{part}.log",
    message:
        "Trials: {output}"
    conda:
        CONDA
    priority: lambda wildcards: PRIORITY.get(Path(wildcards.study).name, 0)
    params:
        script=script("scripts.trials"),
        keywords=lambda wildcards: yaml.safe_dump(study(wildcards.study).jobs[wildcards.part], sort_keys=False),
        estimators=lambda wildcards: users_hashes(methods_of(wildcards)),
        store=STORE,
    shell:
        "TQDM_DISABLE=1 {params.script} {params.keywords:q} {output:q} {params.store:q} 2>&1 | tee {log:q}"


use rule trials as timing with:
    threads: ALONE
    wildcard_constraints:
        study="timing",
    params:
        store=[],


describe("timing", "Time each method against N, M and K, alone and with no store.")


ruleorder: timing > trials


rule gather:
    """Join the files of a study's jobs."""
    input:
        lambda wildcards: [RUN / "parts" / wildcards.study / f"{part}.nc" for part in study(wildcards.study).jobs],
    output:
        RUN / "{study}.nc",
    log:
        LOGS / "{study}.log",
    conda:
        CONDA
    priority: NEXT
    params:
        script=script("scripts.gather", json.dumps(CONFIG)),
    shell:
        "{params.script} {output:q} {input:q} 2>&1 | tee {log:q}"


rule interpretations_trials:
    """Run every interpretation of the paper on some scenes."""
    input:
        COMPUTING,
        source_files(ROOT / "workflow" / "paper", "interpretations*"),
    output:
        RUN / "parts" / "interpretations" / "{start}-{stop}.nc",
    log:
        LOGS / "interpretations" / "{start}-{stop}.log",
    message:
        "Trials: {output}"
    conda:
        CONDA
    params:
        script=script("scripts.interpretations"),
        keywords=interpretations_job,
    shell:
        "{params.script} {output:q} --run {params.keywords:q} 2>&1 | tee {log:q}"


use rule gather as interpretations_gather with:
    input:
        [
            RUN / "parts" / "interpretations" / f"{start}-{stop}.nc"
            for start, stop in studies.divided(studies.side_trials(CONFIG)["interpretations"], 50)
        ],
    output:
        RUN / "interpretations.nc",
    log:
        LOGS / "interpretations.log",
    params:
        script=script("scripts.interpretations"),


rule placement_trials:
    """Locate with sensors at random, on a grid, and where rmsl.suggest places them."""
    input:
        COMPUTING,
        ROOT / "workflow" / "machinery" / "placement.py",
    output:
        RUN / "placement.nc",
    log:
        LOGS / "placement.log",
    message:
        "Trials: {output}"
    conda:
        CONDA
    threads: 2
    params:
        script=script("scripts.placement"),
        scenes=studies.side_trials(CONFIG)["placement"],
        seed=CONFIG["seed"],
    shell:
        "{params.script} {output:q} {params.scenes} {params.seed} {threads} 2>&1 | tee {log:q}"


rule leaderboard_trials:
    """Run a user's estimator on the leaderboard's simulated scenes."""
    input:
        COMPUTING,
        leaderboard.__file__,
        lambda wildcards: users_files([USERS_ENTRANTS[wildcards.name]]),
    output:
        RUN / "leaderboard" / r"{name,[\w.]+-\w+}.nc",
    log:
        LOGS / "leaderboard-{name}.log",
    message:
        "Trials: {output}"
    conda:
        CONDA
    threads: 8
    params:
        script=script("scripts.leaderboard", STORE, min(leaderboard.TRIALS, CONFIG["trials"])),
        method=lambda wildcards: USERS_ENTRANTS[wildcards.name],
        estimators=lambda wildcards: users_hashes([USERS_ENTRANTS[wildcards.name]]),
    shell:
        "{params.script} {output:q} {threads} {params.method:q} 2>&1 | tee {log:q}"
