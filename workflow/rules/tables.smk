"""Tables that a script computes whole. They are outside the default target.

Each is written under results/ and then copied, so that a committed table does not count as computed.
"""

ALL_SITES = [FIELD / f"{site}.sha256" for site in benchmark.names("sites")]

# target: (its module in workflow/, its other inputs, its threads, its folder in figures/, its purpose)
TABLES = {
    "decisions": ("scripts.decisions", [], 1, "differences", "What each of our decisions in Algorithm 1 is worth."),
    "tracks": ("scripts.tracks", [ROOT / "workflow/machinery/journeys.py"], 8, "additions", "The tracker in simulation."),
    "false_alarms": ("scripts.false_alarms", ALL_SITES, 8, "field", "How often ordinary logs are taken as misread."),
    "intruders": ("benchmark.intruders", [FIELD / "powder.sha256"], 8, "field", "An intruder beside a licensed transmitter."),
    "mechanisms": ("benchmark.tuning", [*ALL_SITES, ROOT / "workflow/benchmark/tuning.yaml"], 8, "field", "An ablation of the model of real readings."),
    "speed": ("scripts.speed", [], ALONE, "additions", "Times and memory, as ratios within one run."),
}


for name, (module, inputs, cores, folder, purpose) in TABLES.items():
    files = ["speed.md"] if name == "speed" else [f"{name}.csv", f"{name}.md"]

    rule:
        name: name
        input:
            DRAWING,
            inputs,
            ROOT / "workflow" / f"{module.replace('.', '/')}.py",
        output:
            [FIGURES / folder / file for file in files],
            computed=[RUN / "tables" / file for file in files],
        log:
            LOGS / f"{name}.log",
        message:
            purpose
        conda:
            CONDA
        threads: cores
        params:
            script=script(module, RUN / "tables"),
            folder=lambda wildcards, output: Path(output[0]).parent,
        shell:
            "{params.script} 2>&1 | tee {log:q} && cp {output.computed:q} {params.folder:q}"

    describe(name, purpose)
