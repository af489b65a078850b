"""The sites, jobs and files of the benchmark on real measurements."""

import os

from workflow.machinery.own_code import own_code

FIELD = Path("results", "field")
FIELD_SCRIPT = SCRIPTS / "field.py"
FIELD_NOTEBOOK = ROOT / "notebooks" / "paper" / "field.ipynb"


def field_sites():
    """The sites that were asked for; or, of the default ones, those that can be had."""
    sites, copy = CONFIG["field_sites"], os.environ.get("RMSL_DATA_DIR")
    if "field_sites" in settings.changes(CONFIG):
        return sites
    if os.environ.get("RMSL_POWDER_DIR") and not copy:
        return ["powder"]
    paired = Path(copy or FIELD / "data", "antwerp", "gateways.csv").is_file()
    return [site for site in sites if paired or site != "antwerp"]


FIELD_SITES, FIELD_MOST = field_sites(), CONFIG["field_snapshots"]
FIELD_LEFT_OUT = ", ".join(site for site in CONFIG["field_sites"] if site not in FIELD_SITES)
FIELD_SCORES = FIELD / f"scores-{FIELD_MOST}"

# The share of field_snapshots that a case gets. Two sources cost ten times as much as one.
FIELD_SHARES = {
    "powder-walks": 1,
    "powder": 0.5,
    "powder-survey": 0.25,
    "powder-two": 0.25,
    "antwerp": 0.3,
    "antwerp-survey": 1,
    "antwerp-areas": 0.5,
    "ble": 0.25,
    "ble-survey": 0.25,
}
FIELD_SIDE_SHARE = 0.05  # for the other calibration with two transmitters, and the table of counts

# The cases that are also followed through time. By default their shares leave every run whole.
FIELD_TRACKED = {case: FIELD_SHARES[case] for case in ("powder", "powder-two", "ble", "ble-survey")}
FIELD_TRACKED |= {"powder-one": 0.25, "powder-two-uncounted": 0.25, "powder-two-none": 0.25}


def field_jobs():
    """Each job's runs, as (case, method, most snapshots), by the name of its file."""
    jobs = {}
    for case, share in FIELD_SHARES.items():
        most = max(round(share * FIELD_MOST), 2)
        baselines = ["centroid", "loudest", *["neighbours"] * case.endswith(("-survey", "-areas"))]
        jobs[f"{case}.baselines"] = [(case, method, most) for method in baselines]
        for method in ["bayes", *["count"] * (case == "powder-walks"), *CONFIG["field_methods"]]:
            jobs[f"{case}.{method.replace(':', '-')}"] = [(case, method, most)]
    for case, share in FIELD_TRACKED.items():
        most = max(round(share * FIELD_MOST), 2)
        in_time = ["track", "causal", *["smoothed"] * (not case.endswith("-uncounted"))]
        jobs[f"{case}.bayes"] = [(case, "bayes", most)]
        jobs[f"{case}.in-time"] = [(case, method, most) for method in in_time]
    most = max(round(FIELD_SIDE_SHARE * FIELD_MOST), 6)
    jobs["powder-two-all.rmsl"] = [("powder-two-all", method, most) for method in ("bayes", "ml-repaired", "ml")]
    jobs["powder-two-all.rmsl"] += [("powder-counts", "count", most)]
    return {name: runs for name, runs in jobs.items() if re.split("[-.]", name)[0] in FIELD_SITES}


def own_field_code(job):
    """The files of a user's estimator, so that its jobs run again when one changes."""
    home, colon, _ = FIELD_JOBS[job][0][1].partition(":")
    return list(own_code(home).files.values()) if colon else []


def field_figure(name, kind):
    """One of a figure's files. The PNG goes into `snakemake --report`."""
    path = str(FIGURES / f"{name}.{kind}")
    caption = str(ROOT / "workflow" / "report" / f"{name}.rst")
    return report(path, caption=caption, category="Real measurements") if kind == "png" else path


FIELD_JOBS = field_jobs()
FIELD_TABLES = ["field_targets", "field_sites", *["field", "field_counts"] * ("powder" in FIELD_SITES)]
FIELD_TABLES += ["field_tracks"] * (FIELD_SITES != ["antwerp"])
FIELD_FIGURES = ["field_sites", *["field"] * ("powder" in FIELD_SITES)]
