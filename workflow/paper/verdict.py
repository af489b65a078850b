"""Which of the paper's numbers and claims hold."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.study.labels import along, interval, label, methods, plus_minus, point
from rmsl.study.metrics import Z95, cdf, compare, mef, ratio, relative_rmse
from rmsl.study.runs import PAPER_TRIALS
from workflow.paper.complexity import exponents, size_ranges, typical_ms
from workflow.paper.published import COUNTERPARTS, comparable, published_series
from workflow.paper.starts import by_start_and_search
from workflow.paper.tables import Table, tidy

RULE = (
    "A number is reproduced if ours differs from it by at most 1.96 standard errors of the difference, and "
    "otherwise ours is better or worse. The published number's standard error is taken "
    f"to be that of {PAPER_TRIALS} trials: binomial for a probability, and from the standard deviation of "
    "our trials for an RMSE."
)

METRICS = {"rmse": relative_rmse, "mef": mef, "cdf": cdf}
QUANTITIES = {"rmse": "relative RMSE", "mef": "P(worst error > 10%)", "cdf": "P(mean error ≤ 10%)"}

Studies = Mapping[str, xr.Dataset]
Claims = Iterator[tuple[str, str, str, str]]
"""For each claim its words, the method that it was tested on, the evidence, and whether it holds."""


def judge(quantity: str, published: float, ours: xr.Dataset) -> str:
    """Whether a number is "reproduced", or ours is "better" or "worse", by `RULE`."""
    if abs(deviation(quantity, published, ours)) <= Z95:
        return "reproduced"
    return "better" if (float(ours["value"]) > published) == (quantity == "cdf") else "worse"


def deviation(quantity: str, published: float, ours: xr.Dataset) -> xr.DataArray:
    """Ours minus the published number, in standard errors of that difference."""
    value, trials = ours["value"], ours["trials"]
    if quantity == "rmse":
        variance = ours["se"] ** 2 * trials
    else:
        pooled = (value * trials + published * PAPER_TRIALS) / (trials + PAPER_TRIALS)
        variance = pooled * (1 - pooled)
    return (value - published) / (variance * (1 / trials + 1 / PAPER_TRIALS)) ** 0.5


def numbers_table(studies: Studies, published: pd.DataFrame) -> Table:
    """Every published number beside ours."""
    rows, data = [], []
    for study in ("sigma", "sensors"):
        results = studies[study]
        metrics = {name: metric(results) for name, metric in METRICS.items()}
        for number in comparable(published, results).to_dict("records"):
            quantity, spec = number["quantity"], ".4f" if number["quantity"] == "rmse" else ".2%"
            row = {
                "Where": number["where"],
                "Quantity": f"{number['method']}: {QUANTITIES[quantity]}",
                "σ (dB)": f"{number['sigma']:g}",
                "M": str(number["M"]),
                "Published": f"{number['value']:{spec}}",
            }
            columns = ("ml, or the mmse reconstruction", "ml-repaired")
            for column, method in zip(columns, COUNTERPARTS[number["method"]], strict=False):
                if method in methods(results):
                    ours = metrics[quantity].sel(
                        {"method": method, "sigma": number["sigma"], "M": number["M"]}
                    )
                    verdict = judge(quantity, number["value"], ours)
                    row[column] = f"{interval(ours, spec)} {verdict}"
                    data.append(
                        {key: number[key] for key in ("where", "quantity", "sigma", "M")}
                        | {"published_method": number["method"], "published": number["value"]}
                        | {"method": label(method)}
                        | {key: ours[key].item() for key in ("value", "low", "high", "trials")}
                        | {"verdict": verdict}
                    )
            rows.append(row)
    return Table.of(rows, pd.DataFrame(data))


def summary(numbers: Table) -> str:
    """A sentence for each method that counts its verdicts."""
    if numbers.data.empty:
        return "This run has no method and setting in common with the paper."
    sentences = []
    for method, rows in numbers.data.groupby("method", sort=False):
        same, better, worse = ((rows["verdict"] == word).sum() for word in ("reproduced", "better", "worse"))
        sentences.append(
            f"{method}: of {len(rows)} numbers, {same} reproduced, {better} better, {worse} worse."
        )
    return " ".join(sentences)


def second_table_at_2db(studies: Studies, published: pd.DataFrame) -> Table:
    """Table II beside our sensor sweep at its stated σ and at 2 dB."""
    rows, data = [], []
    printed = comparable(published, studies["sensors"])
    for name, counterparts in COUNTERPARTS.items():
        if (values := published_series(printed, name, "rmse", "M")).empty:
            continue
        rows.append({"Method": f"Published {name}"} | {point("M", m): f"{v:.4f}" for m, v in values.items()})
        for method in counterparts:
            for results in (studies["sensors"], studies["sensors_2db"]):
                if method in methods(results):
                    rmse = relative_rmse(along(results)).sel(
                        {"method": [method], "M": values.index.to_numpy()}
                    )
                    factor = np.exp(np.abs(np.log(rmse["value"].values[0] / values.to_numpy())).mean())
                    rows.append(
                        {"Method": f"{label(method)}, {point('sigma', rmse['sigma'].item())}"}
                        | {point("M", m): plus_minus(rmse.sel(M=m).squeeze()) for m in values.index}
                        | {"Off by a factor of": f"{factor:.2f}"}
                    )
                    data.append(tidy(rmse, "rmse").assign(published=values.to_numpy(), factor=factor))
    return Table.of(rows, *data)


def claims_table(studies: Studies, published: pd.DataFrame, committed: Collection[str] = ()) -> Table:
    """The paper's statements in words, each tested on our trials, unless its study is not among `studies`.

    `committed` names those that this run did not compute. A further column then says where each row is from.
    """
    tests = [
        ("sigma", lambda: _accuracy_claims(studies)),
        ("ablation", lambda: _ablation_claims(studies["ablation"])),
        ("timing", lambda: _cost_claims(studies["timing"])),
        ("published", lambda: _table_claims(published)),
        ("sensors_2db", lambda: _guess_claims(studies, published)),
    ]
    origins = dict.fromkeys(studies, "this run") | dict.fromkeys(committed, "committed run")
    origins["published"] = "the paper"
    rows = [
        dict(zip(("Claim", "Tested on", "Evidence", "Holds"), row, strict=True))
        | ({"From": origins[study]} if committed else {})
        for study, test in tests
        if study in origins
        for row in test()
    ]
    return Table.of(rows, pd.DataFrame(rows).rename(columns=str.lower))


def _positive(low: object, high: object) -> str:
    """Whether every quantity is above zero, given the ends of their intervals."""
    if (np.asarray(high) < 0).any():
        return "no"
    return "yes" if (np.asarray(low) > 0).all() else "undecided"


def _difference(value: np.ndarray, variance: np.ndarray) -> str:
    return _positive(value - Z95 * np.sqrt(variance), value + Z95 * np.sqrt(variance))


def _is_less(ratios: xr.Dataset | pd.DataFrame, reference: str) -> tuple[str, str]:
    """The evidence that all of some paired ratios of errors are below 1, and the answer."""
    evidence = f"{_span(ratios['value'], '.2f')} times the RMSE {reference}, paired"
    return evidence, _positive(1 - ratios["high"], 1 - ratios["low"])


def _span(values: xr.DataArray, spec: str) -> str:
    return f"{float(values.min()):{spec}} to {float(values.max()):{spec}}"


def _accuracy_claims(studies: Studies) -> Claims:
    by_sigma, by_count = along(studies["sigma"]), along(studies["sensors"])
    ran = methods(by_sigma)
    proposed = [method for method in COUNTERPARTS["ML"] if method in ran]
    baseline = [method for method in COUNTERPARTS["MMSE"] if method in ran]

    trends = [("The error grows with σ", by_sigma, 1), ("The error falls with more sensors", by_count, -1)]
    for claim, results, sign in trends:
        for method in proposed + baseline:
            rmse = relative_rmse(results.sel({"method": method}))
            value, variance = rmse["value"].values, rmse["se"].values ** 2
            if len(value) > 1:
                holds = _difference(sign * np.diff(value), variance[1:] + variance[:-1])
                yield claim, label(method), "relative RMSE " + ", ".join(f"{v:.3f}" for v in value), holds

    for method in proposed if by_count.sizes["M"] > 2 else ():
        near = cdf(by_count.sel({"method": method})).isel(M=[0, 1, -2, -1])
        first, _, last = np.diff(near["value"].values)
        evidence = f"P(mean error ≤ 10%) moves {first:+.1%} in the first step of M, {last:+.1%} in the last"
        holds = _difference(first - last, (near["se"].values ** 2).sum())
        yield "Each added sensor helps less", label(method), evidence, holds

    for method in proposed if baseline else ():
        ratios = [compare(one, "mmse").sel({"method": method}).to_dataframe() for one in (by_sigma, by_count)]
        reference = "of the mmse reconstruction, each with its own initialisation"
        yield "ML beats MMSE in every cell", label(method), *_is_less(pd.concat(ratios), reference)

    for method in proposed if baseline and {4.0, 10.0} <= set(by_sigma["sigma"].values) else ():
        near = cdf(by_sigma)
        ours, theirs = near.sel({"method": method, "sigma": 10}), near.sel({"method": "mmse", "sigma": 4})
        evidence = f"P(mean error ≤ 10%): {ours['value']:.1%}; the mmse reconstruction, {theirs['value']:.1%}"
        holds = _difference((ours - theirs)["value"].values, (ours["se"] ** 2 + theirs["se"] ** 2).values)
        yield "ML at 10 dB does as well as MMSE at 4 dB", label(method), evidence, holds

    for method in proposed + baseline:
        rmse = relative_rmse(by_count.sel({"method": method}))
        if method == "mmse":
            claim, holds = (
                "MMSE stays above 15% at every M",
                _positive(rmse["low"] - 0.15, rmse["high"] - 0.15),
            )
        else:
            claim, holds = "ML stays below 10% at every M", _positive(0.1 - rmse["high"], 0.1 - rmse["low"])
        yield claim, label(method), f"relative RMSE {_span(rmse['value'], '.1%')}", holds


def _ablation_claims(ablation: xr.Dataset) -> Claims:
    for method in COUNTERPARTS["ML"]:
        ratios = compare(ablation, "ml-random").sel({"method": method})
        claim = "SR-WAC leads ML to a better minimum"
        yield claim, label(method), *_is_less(ratios, "from a random initialisation")
    if (errors := by_start_and_search(ablation)) is None:
        return
    ml = errors.sel(search="ml", drop=True)
    questions = {
        "From the same initial estimate, ML beats MMSE": (
            ratio(ml, errors.sel(search="offsets")),
            "of the last step of mmse, initialised by SR-WAC and by the grid selection",
        ),
        "With the same optimiser too, the likelihood beats least squares": (
            ratio(ml, errors.sel(search="projection")),
            "of least squares by gradient projection, from those two initialisations",
        ),
        "SR-WAC is a better initialisation than that of MMSE": (
            ratio(ml.sel(start="sr-wac", drop=True), ml.sel(start="selection")),
            "of ML initialised by the grid selection that we designed for mmse",
        ),
    }
    for question, (ratios, reference) in questions.items():
        yield f"Our question: {question}", label("ml"), *_is_less(ratios, reference)


def _cost_claims(timing: xr.Dataset) -> Claims:
    if "ml" not in methods(timing):
        return
    slope = exponents(timing).sel({"method": "ml", "axis": "N = M"})
    evidence = f"fitted exponent {interval(slope, '.2f')} over N = M = {size_ranges(timing)['N = M']}"
    yield "The cost is at most O(N³)", label("ml"), evidence, _positive(3 - slope["high"], 3 - slope["low"])
    if "mmse" in methods(timing):
        times = typical_ms(timing).sel(axis="N").dropna("size")
        ml, mmse = times.sel({"method": "ml"}), times.sel({"method": "mmse"})
        evidence = (
            f"{_span(ml['value'] / mmse['value'], '.2f')} times the time of the mmse reconstruction, over N"
        )
        holds = _positive(mmse["low"] - ml["high"], mmse["high"] - ml["low"])
        yield "ML costs less than MMSE", label("ml"), evidence, holds


def _table_claims(published: pd.DataFrame) -> Claims:
    rmse = published[published["quantity"] == "rmse"]
    for (method, sigma, count), twice in rmse.groupby(["method", "sigma", "M"]):
        if len(twice) > 1:
            claim = f"Tables I and II agree at {point('sigma', sigma)}, {point('M', count)}"
            evidence = " against ".join(f"{value:.4f}" for value in twice["value"])
            close = twice["value"].max() < 1.1 * twice["value"].min()
            yield claim, f"Published {method}", evidence, "yes" if close else "no"


def _guess_claims(studies: Studies, published: pd.DataFrame) -> Claims:
    data = second_table_at_2db(studies, published).data
    for method, rows in data.groupby("method", sort=False) if len(data) else ():
        if rows["sigma"].nunique() < 2:
            continue
        stated, guessed = (rows[rows["sigma"] == sigma]["factor"].iloc[0] for sigma in (6, 2))
        evidence = f"differs from Table II by a factor of {guessed:.2f} at 2 dB, and of {stated:.2f} at 6 dB"
        holds = "no" if guessed >= stated else "yes" if guessed < 1.1 else "undecided"
        yield "Our guess: Table II was run at 2 dB", method, evidence, holds
