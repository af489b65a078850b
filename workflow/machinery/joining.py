"""Join the datasets of a study's jobs into one."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from rmsl.study.results import BLANKS


def joined(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Labels keep the order in which they first appear. What no part has is marked as not run."""
    first = parts[0]
    labels = {
        dim: list(dict.fromkeys(label for part in parts for label in part[dim].values.tolist()))
        for dim in first.dims
    }
    whole = xr.Dataset(coords=labels, attrs=first.attrs)
    for name, values in first.data_vars.items():
        dtype = object if values.dtype.kind in "OU" else values.dtype
        blank = np.full([whole.sizes[dim] for dim in values.dims], BLANKS[str(name)], dtype)
        whole[name] = values.dims, blank, values.attrs
        for part in parts:
            whole[name].loc[{dim: part[dim].values for dim in values.dims}] = part[name].values
    return whole
