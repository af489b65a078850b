import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Proj

from rmsl.field.coordinates import LocalFrame


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(-89.9, 89.9), st.floats(-180, 180), st.floats(-5e4, 5e4), st.floats(-5e4, 5e4))
def test_round_trip_anywhere(lat, lon, east, north):
    frame = LocalFrame(lat, lon)
    np.testing.assert_allclose(frame.to_metres(frame.to_degrees([east, north])), [east, north], atol=1e-5)


def test_it_is_the_azimuthal_equidistant_projection():
    lat, lon = np.array([[40.76, 40.77, 40.75], [-111.85, -111.83, -111.84]])
    frame = LocalFrame(lat, lon)
    twin = Proj(proj="aeqd", lat_0=frame.origin[0], lon_0=frame.origin[1], ellps="WGS84")
    np.testing.assert_allclose(frame.to_metres(np.c_[lat, lon]), np.transpose(twin(lon, lat)), atol=1e-5)


def test_the_frame_is_continuous_across_the_date_line():
    frame = LocalFrame([0, 0], [179.999, -179.999])
    expected = [[-111.32, 0], [111.32, 0]]
    np.testing.assert_allclose(frame.to_metres([[0, 179.999], [0, -179.999]]), expected, atol=0.01)


def test_the_origin_rebuilds_the_frame():
    frame = LocalFrame([[48.1, np.nan], [48.3, 48.2]], [[11.5, np.nan], [11.7, 11.4]])
    assert LocalFrame(*frame.origin).origin == frame.origin


@pytest.mark.parametrize("shape", [(2,), (1, 2), (0, 2), (3, 0, 2), (4, 3, 2)])
def test_shapes_and_nan_are_kept(shape):
    frame, blank = LocalFrame(1, 2), np.full(shape, np.nan)
    np.testing.assert_array_equal(frame.to_degrees(frame.to_metres(blank)), blank, strict=True)


@pytest.mark.parametrize(("lat", "lon", "message"), [(-111.8, 40.7, "swapped"), (np.nan, 3, "no position")])
def test_bad_positions_are_refused(lat, lon, message):
    with pytest.raises(ValueError, match=message):
        LocalFrame(lat, lon)
