"""Two files may hold the same readings, though each has its own account, and only one may state a zone."""

import xarray as xr


def assert_same_readings(first, second):
    first, second = first.copy(), second.copy()
    for each in (first, second):
        del each.attrs["account"]
        each.attrs.pop("time_zone", None)
        each.attrs.pop("ssids", None)
    xr.testing.assert_identical(first, second)
