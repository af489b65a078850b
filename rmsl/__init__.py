"""Locate several co-channel transmitters from received signal strength under log-normal shadowing."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rmsl._api import locate
    from rmsl.field.calibration import calibrate
    from rmsl.field.readings import read_readings
    from rmsl.fix import Fix, Track
    from rmsl.model import Setting, simulate

__version__ = "0.1.0"
__all__ = ["Fix", "Setting", "Track", "calibrate", "locate", "read_readings", "simulate"]

# Names load on first use, so that `rmsl --help` need not wait for numba and xarray.
_HOMES = {
    "Fix": "rmsl.fix",
    "Setting": "rmsl.model",
    "Track": "rmsl.fix",
    "calibrate": "rmsl.field.calibration",
    "locate": "rmsl._api",
    "read_readings": "rmsl.field.readings",
    "simulate": "rmsl.model",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rmsl' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
