"""The package keeps its shape. `make lint` checks the direction of its imports."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "rmsl"
CORE = ["model", "fenton_wilkinson", "methods/srwac", "methods/gradient_projection", "methods/mle"]


def test_the_core_and_the_root_stay_small():
    assert sum(len((PACKAGE / f"{name}.py").read_text("utf-8").splitlines()) for name in CORE) <= 500
    assert len(list(PACKAGE.glob("*.py"))) <= 8 + 2
