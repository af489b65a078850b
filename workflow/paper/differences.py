"""How close the interpretations come to the paper's numbers, and which choices matter most."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from rmsl.study.labels import interval
from rmsl.study.metrics import Z95, ratio, trial_rmse
from rmsl.study.records import NOT_RUN, OK
from rmsl.study.trials import Case
from workflow.paper.interpretations import CHOICES
from workflow.paper.interpretations_file import case_of, errors_m
from workflow.paper.tables import Table
from workflow.paper.verdict import METRICS, QUANTITIES, deviation

GUESSED_SIGMA_DB = 2.0  # Table II's value at M = 150 is close to Table I's at this σ
ALL, ALL_GUESSED = "All", f"All, with Table II at {GUESSED_SIGMA_DB:g} dB"
_BATCHES = 20  # of scenes: interpretations that skip scenes can be paired with others only batch by batch


@dataclass(frozen=True)
class Differences:
    """The trials of all interpretations, beside the numbers that the paper prints for its own method.

    Interpretations are numbered in the order of `options`, so `ml` is interpretation 0.
    """

    interpretations: xr.Dataset
    published: pd.DataFrame

    @cached_property
    def options(self) -> pd.DataFrame:
        """A row for each interpretation, and a column for each choice."""
        return pd.DataFrame(
            product(*(self.interpretations[name].values for name in CHOICES)), columns=list(CHOICES)
        )

    @cached_property
    def as_printed(self) -> pd.Series:
        """Whether an interpretation only fills the paper's gaps, and contradicts none of its text."""
        return ~self.options.isin({name: choice.departing for name, choice in CHOICES.items()}).any(axis=1)

    @cached_property
    def cells(self) -> list[tuple[float, int]]:
        return list(
            zip(
                self.interpretations["sigma"].values.tolist(),
                self.interpretations["M"].values.tolist(),
                strict=True,
            )
        )

    @cached_property
    def _trials(self) -> xr.Dataset:
        """The interpretations in the form of a study, which is what the metrics take."""
        errors = errors_m(self.interpretations).values
        errors = errors.reshape(*errors.shape[:2], len(self.options), -1)
        dims = ("cell", "trial", "interpretation")
        status = np.where(np.isnan(errors[..., 0]), NOT_RUN, OK)
        return xr.Dataset(
            {"error_m": ((*dims, "source"), errors), "status": (dims, status)},
            attrs=self.interpretations.attrs,
        )

    def measure(self, quantity: str, cell: tuple[float, int]) -> xr.Dataset:
        """Each interpretation's "rmse", "mef" or "cdf" at one (σ, M), with its interval."""
        return METRICS[quantity](self._trials.isel(cell=self.cells.index(cell)))

    @cached_property
    def numbers(self) -> pd.DataFrame:
        """A row for each interpretation and published number; Table II's also at the guessed σ.

        `z` is the difference in standard errors. `factor` is the ratio of the larger value to the smaller.
        A CDF is replaced by its complement, so that all three quantities grow with the error.
        """
        printed = self.published[self.published["method"] == "ML"].rename_axis("number").reset_index()
        guessed = printed[printed["study"] == "sensors"].assign(study="sensors_2db", sigma=GUESSED_SIGMA_DB)
        frames = []
        for number in pd.concat([printed, guessed]).to_dict("records"):
            quantity, value, cell = number["quantity"], number.pop("value"), (number["sigma"], number["M"])
            if cell in self.cells and case_of(self.interpretations).at(sigma_db=6, n_sensors=150) == Case():
                ours = self.measure(quantity, cell)
                quotient = (1 - ours["value"]) / (1 - value) if quantity == "cdf" else ours["value"] / value
                factor = np.maximum(quotient, 1 / quotient)
                ours = ours.assign(z=deviation(quantity, value, ours), factor=factor)
                frames.append(ours.to_dataframe().reset_index().assign(**number, published=value))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["number", "study"])

    @property
    def stated(self) -> pd.DataFrame:
        """The rows of `numbers` at the σ that the paper states."""
        return self.numbers[self.numbers["study"] != "sensors_2db"]

    def describe(self, interpretation: int) -> str:
        """An interpretation, by the options in which it differs from `ml`."""
        own = self.options.iloc[interpretation]
        return (
            "; ".join(f"{name}: {option}" for name, option in own[own != self.options.iloc[0]].items())
            or "ml"
        )

    @cached_property
    def singly(self) -> Table:
        """For each published number, the range over the interpretations, and how many reproduce it."""
        rows, data = [], []
        for _, own in self.stated.groupby("number"):
            ml, reach = own.iloc[0], (own["z"].abs() <= Z95).to_numpy()
            spec = ".4f" if ml["quantity"] == "rmse" else ".1%"
            found = {
                "lowest": own["value"].min(),
                "highest": own["value"].max(),
                "reaching": reach.sum(),
                "reaching_as_printed": (reach & self.as_printed).sum(),
            }
            data.append({**ml[["where", "quantity", "sigma", "M", "published"]], **found})
            rows.append(
                {
                    "Where": ml["where"],
                    "Quantity": QUANTITIES[ml["quantity"]],
                    "σ (dB)": f"{ml['sigma']:g}",
                    "M": str(ml["M"]),
                    "Published": f"{ml['published']:{spec}}",
                    "ml on these scenes": interval(ml, spec),
                    "All interpretations": f"{found['lowest']:{spec}} to {found['highest']:{spec}}",
                    "Interpretations that reproduce it": str(found["reaching"] or "none"),
                    "Of those, consistent with the text": str(found["reaching_as_printed"] or "none"),
                }
            )
        return Table.of(rows, pd.DataFrame(data))

    @cached_property
    def together(self) -> Table:
        """For each set of numbers, how many interpretations explain all of it, and the closest one."""
        study, rmse = self.numbers["study"], self.numbers.get("quantity") == "rmse"
        guess = f"at {GUESSED_SIGMA_DB:g} dB"
        sets = {
            "Table I": (study == "sigma") & rmse,
            "Table I and its percentages": study == "sigma",
            "Table II": (study == "sensors") & rmse,
            "Table II and its percentages": study == "sensors",
            f"Table II and its percentages, {guess}": study == "sensors_2db",
            ALL: study != "sensors_2db",
            ALL_GUESSED: study != "sensors",
        }
        rows, data = [], []
        for name, member in sets.items():
            own = self.numbers[member]
            if own.empty:
                continue
            count, by_interpretation = own["number"].nunique(), own["interpretation"]
            # Bonferroni correction: the true interpretation is rejected with probability at most 0.05.
            explains = (own["z"].abs() <= ndtri(1 - 0.025 / count)).groupby(by_interpretation).all()
            factors = np.exp(np.log(own["factor"].fillna(np.inf)).groupby(by_interpretation).mean())
            best = int(factors.idxmin())
            worst = own[by_interpretation == best].sort_values("z", key=abs).iloc[-1]
            spec = ".4f" if worst["quantity"] == "rmse" else ".1%"
            miss = (
                f"{QUANTITIES[worst['quantity']]} at {worst['sigma']:g} dB and M = {worst['M']}: "
                f"{worst['value']:{spec}} against {worst['published']:{spec}}"
            )
            found = {
                "explaining": explains.sum(),
                "explaining_as_printed": (explains & self.as_printed).sum(),
            }
            data.append(
                {"set": name, "numbers": count, **found}
                | {
                    "closest": best,
                    **self.options.iloc[best],
                    "factor": factors[best],
                    "factor_of_ml": factors[0],
                }
                | {"worst_miss": miss, "worst_z": worst["z"]}
            )
            rows.append(
                {
                    "Numbers": f"{name} ({count})",
                    "Interpretations that reproduce all": str(found["explaining"] or "none"),
                    "Of those, consistent with the text": str(found["explaining_as_printed"] or "none"),
                    "The closest interpretation": self.describe(best),
                    "Off by a factor of": f"{factors[best]:.2f} (ml: {factors[0]:.2f})",
                    "Its largest discrepancy": f"{miss} ({abs(worst['z']):.1f} standard errors)",
                }
            )
        return Table.of(rows, pd.DataFrame(data))

    @cached_property
    def choices(self) -> Table:
        """Each option's RMSE relative to `ml`'s option, averaged over all cells and the other choices.

        The choices are sorted by `span`: the ratio of their worst option's RMSE to their best one's.
        """
        errors = trial_rmse(self._trials)
        count = errors.sizes["trial"]
        batch = xr.DataArray(np.arange(count) % _BATCHES, dims="trial", name="batch")
        batches = errors.groupby(batch).mean().mean("cell").rename(batch="trial")
        data = []
        for name, choice in CHOICES.items():
            means = {
                option: batches.isel(interpretation=own.index).mean("interpretation")
                for option, own in self.options.groupby(name, sort=False)
            }
            ratios = {option: ratio(values, next(iter(means.values()))) for option, values in means.items()}
            sizes = [float(one["value"]) for one in ratios.values()]
            data += [
                {"choice": name, "option": option, "departs": option in choice.departing}
                | {key: float(one[key]) for key in ("value", "low", "high")}
                | {"trials": count, "span": max(sizes) / min(sizes)}
                for option, one in ratios.items()
            ]
        frame = pd.DataFrame(data).sort_values("span", ascending=False, kind="stable")
        rows = []
        for first, (_, row) in zip(~frame["choice"].duplicated(), frame.iterrows(), strict=True):
            choice = CHOICES[row["choice"]]
            rows.append(
                {
                    "Choice": choice.title[0].upper() + choice.title[1:] if first else "",
                    "Option": row["option"],
                    "Meaning": choice.options[row["option"]] + " (contradicts the text)" * row["departs"],
                    "RMSE relative to ml's option": "1" if first else interval(row, ".2f"),
                }
            )
        return Table.of(rows, frame)
