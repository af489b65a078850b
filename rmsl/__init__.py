"""Locate several co-channel transmitters from received signal strength under log-normal shadowing."""

from typing import TYPE_CHECKING

from rmsl.runtime.lazy import lazy

if TYPE_CHECKING:
    from rmsl.field.api import locate, track
    from rmsl.field.calibration.fit import calibrate
    from rmsl.field.reading.read import read_readings
    from rmsl.field.suggesting import suggest
    from rmsl.fix import Fix, Track
    from rmsl.model import Setting, simulate

__version__ = "0.2.0"
__all__ = ["Fix", "Setting", "Track", "calibrate", "locate", "read_readings", "simulate", "suggest", "track"]

# Names load on first use, so that `rmsl --help` need not wait for numba and xarray.
__getattr__ = lazy(
    __name__,
    {
        "rmsl.field.api": ["locate", "track"],
        "rmsl.field.calibration.fit": ["calibrate"],
        "rmsl.field.reading.read": ["read_readings"],
        "rmsl.field.suggesting": ["suggest"],
        "rmsl.fix": ["Fix", "Track"],
        "rmsl.model": ["Setting", "simulate"],
    },
)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
