"""Simulated logs in real layouts, from the file to the answer."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rmsl
from rmsl.field.coordinates import LocalFrame
from rmsl.field.dataset import each_snapshot, emitter_list
from rmsl.field.locating.each import count_fixes
from rmsl.field.tracking.timing import in_time_order
from tests.field.comparing import assert_same_readings

CASES = Path(__file__).parent / "cases"
TRUTH = json.loads((CASES / "truth.json").read_text())


def read(name, sensors=None, **options):
    return rmsl.read_readings(CASES / name, sensors=sensors and CASES / sensors, **options)


def error_m(fix, truth):
    (position,) = fix.positions
    return np.linalg.norm(LocalFrame(*truth).to_metres(position) if fix.geographic else position - truth)


MACS = [f"02:00:00:00:01:0{i}" for i in range(3)]
BEACONS = [f"02:00:00:00:00:0{i}" for i in (1, 2, 3)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sensors", "emitters", "within_m"),
    [
        ("wigle_one_ssid.csv", None, MACS, 50),
        ("beacons_mac.csv", None, BEACONS, 4),
        ("tags_two.csv", "tags_nodes.csv", ["11AA22BB", "33CC44DD"] * 4, 60),
        ("city_minus200.csv", "city_gateways.csv", [None] * 3, 2000),
        ("uplinks.jsonl", None, ["dev1"] * 3, 2000),
    ],
)
def test_each_emitter_and_message_has_its_fix(name, sensors, emitters, within_m):
    track = rmsl.locate(read(name, sensors))
    assert [fix.emitter for fix in track] == emitters
    for i, fix in enumerate(track):
        assert error_m(fix, TRUTH[name][i % len(TRUTH[name])]) < within_m


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "places"),
    [
        ("track.gpx", 61),
        ("logger_names.csv", 60),
        ("walk_one_repeated_fix.csv", 119),
        ("gateways_default_place.csv", 17),
    ],
)
def test_one_fix(name, places):
    fix = rmsl.locate(read(name))
    assert len(fix.sensors) == places
    assert error_m(fix, TRUTH[name]) < 80


@pytest.mark.parametrize(
    ("name", "table", "other"),
    [
        ("city_minus200.csv", "city_gateways.csv", "city_gateways.json"),
        ("tags_two.csv", "tags_nodes.csv", "tags_nodes_utm.csv"),
    ],
)
def test_sensor_tables_agree(name, table, other):
    assert_same_readings(read(name, table), read(name, other))


def test_minus_200_is_a_nondetection():
    readings = read("city_minus200.csv", "city_gateways.csv")
    assert readings.unheard.sum() == (CASES / "city_minus200.csv").read_text().count("-200")
    assert (readings.unheard == readings.rss.isnull()).all()
    assert readings.lat.notnull().all()
    assert sum("-200" in warning for warning in readings.attrs["warnings"]) == 1


def test_a_default_place_is_named():
    (warning,) = read("gateways_default_place.csv").attrs["warnings"]
    assert "g2, g6, g7 share" in warning


def test_the_example_wardrive_has_four_access_points():
    readings = rmsl.read_readings(Path(__file__).parents[2] / "data" / "examples" / "wardrive.csv")
    assert len(set(readings.emitter.values)) == 4
    assert not readings.attrs["warnings"]
    assert error_m(rmsl.locate(readings, emitter="02:00:00:00:00:01"), (52.0005, 5.0014)) < 40


def warned(readings):
    return "\n".join(readings.attrs["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cause", "wrong_m"),
    [("badgps_wigle.csv", "position is poor", 394), ("relayed_meshtastic.csv", "relayed", 4367)],
)
def test_readings_that_the_log_marks_as_unreliable_are_left_out(name, cause, wrong_m):
    fix = rmsl.locate(read(name))
    assert error_m(fix, TRUTH[name]["place"]) < wrong_m / 4
    assert any(cause in warning for warning in fix.warnings)


@pytest.mark.slow
def test_each_cell_gets_the_place_of_its_mast():
    track = rmsl.locate(read("sectors_opencellid.csv"))
    assert [fix.emitter[-7:] for fix in track] == ["1792257", "1792258", "1792259"]
    for fix in track:
        assert error_m(fix, TRUTH["sectors_opencellid.csv"]["place"]) < 215 / 2  # the best cell alone
        assert any("its 3 cells" in warning for warning in fix.warnings)


@pytest.mark.slow
def test_a_stations_antennas_are_one_sensor():
    track = rmsl.locate(read("vhf_pulses.csv", "vhf_pulses_stations.csv"))
    assert (len(track), len({fix.emitter for fix in track}), len(track[0].sensors)) == (14, 1, 5)
    assert np.mean([error_m(fix, TRUTH["vhf_pulses.csv"]["place"]) < fix.radius90[0] for fix in track]) > 0.7


def test_a_lora_level_is_that_of_the_signal():
    assert read("tts_signal_rssi.jsonl").rss.values.tolist() == [[-113, -117, -121, -125, -129]]


@pytest.mark.slow
def test_a_hash_in_a_name_changes_no_fix():
    hashed, plain = (rmsl.locate(read(name)) for name in ("room_hash.csv", "room_plain.csv"))
    np.testing.assert_array_equal(hashed.positions, plain.positions)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["track_hash_names.csv", "track_us_15min.csv"])
def test_names_and_the_unit_of_time_change_no_track(name):
    ours, base = (
        rmsl.track(read(each).isel(time=slice(8)), n_sources=1) for each in (name, "track_base.csv")
    )
    np.testing.assert_allclose([fix.positions for fix in ours], [fix.positions for fix in base])


@pytest.mark.parametrize(("name", "gap_s"), [("track_us_15min.csv", 0), ("track_clock_gap.csv", 14 * 3600)])
def test_seconds_follow_the_header_and_the_order_of_the_file(name, gap_s):
    snapshots, seconds, timed = in_time_order(read(name))
    np.testing.assert_array_equal([each.rss for each in snapshots], read("track_base.csv").rss)
    np.testing.assert_allclose(np.diff(seconds), [5] * 14 + [5 + gap_s] + [5] * 14)
    assert timed


@pytest.mark.parametrize(
    ("name", "fixes", "sensors"),
    [
        ("tts_moving_named.jsonl", 6, 6),
        ("tts_moving_anonymous.jsonl", 6, 6),
        ("tts_pb_same_id.jsonl", 6, 5),
        ("helium.ndjson", 20, 10),
        ("cs3_one_timed.jsonl", 10, 5),
        ("geojson_ogr_time.geojson", 3, 5),
    ],
)
def test_each_message_is_a_snapshot_of_fixed_sensors(name, fixes, sensors):
    readings = read(name)
    assert (count_fixes(readings), readings.sizes["sensor"], "moves" in readings) == (fixes, sensors, False)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "within_m"), [("pooled.csv", 60), ("id_is_sender.jsonl", 20)])
def test_a_column_that_tells_emitters_apart_gives_a_fix_for_each(name, within_m):
    track = rmsl.locate(CASES / name)
    assert {fix.emitter for fix in track} == set(TRUTH[name])
    assert max(error_m(fix, TRUTH[name][fix.emitter]) for fix in track) < within_m


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sensors", "within_m"),
    [("senders_place.csv", "masts.csv", 350), ("levels_by_name.json", "anchors.csv", 4)],
)
def test_the_sensor_table_places_the_receivers(name, sensors, within_m):
    track = rmsl.locate(read(name, sensors), n_sources=1)
    assert max(error_m(fix, place) for fix, place in zip(track, TRUTH[name], strict=True)) < within_m


@pytest.mark.slow
def test_a_mast_does_not_move_between_outings():
    for fix in rmsl.locate(read("two_outings.csv")):
        assert error_m(fix, TRUTH["two_outings.csv"]) < 130
        assert not any("moved" in warning for warning in fix.warnings)


def test_gateways_need_no_names():
    xr.testing.assert_equal(
        *(read(f"tts_moving_{kind}.jsonl").rss.drop_vars("sensor") for kind in ("named", "anonymous"))
    )


@pytest.mark.slow
def test_helium_follows_its_device():
    track, path = rmsl.locate(read("helium.ndjson")), TRUTH["helium.ndjson"]["path"]
    assert [fix.time for fix in track] == [time[:19] for time, *_ in path]
    assert (
        np.mean([error_m(fix, place[1:]) < fix.radius90[0] for fix, place in zip(track, path, strict=True)])
        > 0.7
    )


def test_waypoints_with_extensions_keep_their_names():
    readings = read("gpx_readings.csv", "gpx11_wpt_sensors.gpx")
    assert readings.sel(sensor="gw1").lat.item() == 52.03
    assert readings.rss.count() == 5


@pytest.mark.parametrize(
    ("name", "rows"), [("wigle_stray_quote.csv", 42), ("towercollector_UMTS_GSM.csv", 80)]
)
def test_no_row_is_lost(name, rows):
    readings = read(name)
    assert (readings.rss.count(), len(emitter_list(readings)), warned(readings)) == (rows, 2, "")


def test_a_survey_in_x_and_y_names_the_option_that_reads_it():
    files = "survey_xy.csv", "survey_xy_sensors.csv"
    assert "--column tx_x=x --column tx_y=y" in warned(read(*files))
    survey = read(*files, columns={"tx_x": "x", "tx_y": "y"})
    assert (survey.tx_x[0].item(), survey.tx_y[0].item(), survey.x[0, 0].item()) == (1.22, 2.04, 0.3)
    assert "tx_x" not in warned(survey)


def test_a_position_in_object_json_is_found():
    survey = read("cs3_objectjson.jsonl", columns={"tx_lat": "payload_lat", "tx_lon": "payload_lon"})
    assert (survey.tx_lat.values.tolist(), survey.tx_lon[0].item()) == ([[52.01]] * 4, 5.01)


@pytest.mark.parametrize(("band", "level_db"), [((433.24e6, 433.26e6), -10), ((433.49e6, 433.51e6), -50)])
def test_a_bin_is_centred_on_its_frequency(band, level_db):
    assert read("rtl_tone.csv", "rtl_places.csv", band=band).rss.item() == pytest.approx(level_db)


def test_both_coordinates_may_be_in_one_cell():
    (snapshot,) = each_snapshot(read("pair_in_cell.csv"))
    assert snapshot.x.values.tolist() == [6, -12, -12, -12, 9, 9]
    assert snapshot.y.values.tolist() == [14, 14, 0, -16, -16, 2]


@pytest.mark.parametrize(
    ("name", "columns", "cause"),
    [
        ("utm_zones_noutm.csv", {}, r"several UTM zones \(31, 32\)"),
        ("utm_equator.csv", {}, "both sides of the equator"),
        ("long_text.parquet", {}, "unpacks to more than the limit"),
        (
            "extra_cells.datalog",
            {"rss": "C_level_a", "x": "robot_pos_x", "y": "robot_pos_y"},
            "6 columns .* has 8 cells, and each needs a name\n",
        ),
    ],
)
def test_a_refusal_gives_the_true_cause(name, columns, cause):
    with pytest.raises(ValueError, match=cause):
        read(name, columns=columns)
