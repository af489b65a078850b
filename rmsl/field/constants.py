"""The tuned constants of the model. `constants.csv` has each one's value, unit and meaning.

A length in "layouts" is a share of the longer side of the sensors' layout. `make tune` fits the values.
"""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

TABLE = Path(__file__).with_suffix(".csv")

TUNED = SimpleNamespace(
    **{row["name"]: float(row["value"]) for row in csv.DictReader(TABLE.read_text("utf-8").splitlines())}
)


@contextmanager
def retuned(**values: float) -> Iterator[None]:
    """Other values for a while, in this process."""
    before = {name: getattr(TUNED, name) for name in values}
    vars(TUNED).update(values)
    try:
        yield
    finally:
        vars(TUNED).update(before)
