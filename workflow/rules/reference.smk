"""Compare a run with the committed one, or make it the committed one. A rule with no output runs when asked."""


rule compare:
    """Say whether this run agrees with the committed one."""
    input:
        rules.report.output,  # so that the answer comes last
        [path for path in (REFERENCE, beside(REFERENCE)) if path.is_file()],
        ROOT / "workflow" / "machinery" / "agreement.py",
        data=[RUN / f"{name}.nc" for name in [*STUDIES, "interpretations"]],
    output:
        RUN / "agreement.txt",
    log:
        LOGS / "compare.log",
    conda:
        CONDA
    params:
        script=script("scripts.compare", REFERENCE),
    shell:
        "{params.script} {input.data:q} 2> {log:q} | tee {output:q}"


use rule compare as compare_reproduction with:
    input:
        if_present(REFERENCE) or [],
        ROOT / "workflow" / "machinery" / "agreement.py",
        data=[REPRODUCTION / "sigma.nc", REPRODUCTION / "sensors.nc"],
    output:
        REPRODUCTION / "agreement.txt",
    log:
        LOGS / "compare_reproduction.log",


rule verify:
    """Check the reference file's checksums, and compute a sample of its trials again."""
    input:
        REFERENCE,
    log:
        LOGS / "verify.log",
    conda:
        CONDA
    params:
        script=script("scripts.verify", REFERENCE, CONFIG["verify_trials"]),
    shell:
        "{params.script} 2>&1 | tee {log:q}"


rule reference:
    """Write this run's errors, radii, times and statuses to reference.nc, and its other datasets beside it."""
    input:
        [RUN / f"{name}.nc" for name in [*STUDIES, "interpretations", "placement"]],
    log:
        LOGS / "reference.log",
    conda:
        CONDA
    params:
        script=script("scripts.export", KEPT / "reference.nc", RUN, *STUDIES),
    shell:
        "{params.script} 2>&1 | tee {log:q}"


rule leaderboard_reference:
    """Run the leaderboard's simulated trials for rmsl's own methods, and keep them in data/."""
    log:
        LOGS / "leaderboard_reference.log",
    conda:
        CONDA
    threads: 8
    params:
        script=script("scripts.leaderboard", STORE, min(leaderboard.TRIALS, CONFIG["trials"]), KEPT / "leaderboard.nc"),
        methods=[*leaderboard.ENTRANTS, "limit"],
    shell:
        "{params.script} {threads} {params.methods:q} 2>&1 | tee {log:q}"
