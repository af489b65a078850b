"""Each format, as the tools that write it lay it out."""

import base64
import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from rmsl import read_readings
from rmsl.field.dataset import emitter_list
from rmsl.field.reading import tables
from tests.field.comparing import assert_same_readings

TIME = "2025-05-06T10:00:00"
ROWS = [("g1", 47.125, 9.5, 410, -70), ("g2", 47.2, 9.625, 420, -81.5), ("g3", 47.3, 9.4, 430, -93)]
FRAME = pd.DataFrame(ROWS, columns=["gateway", "lat", "lon", "alt", "rssi"]).assign(time=TIME)
EUI = "70b3d57ed005b89a"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_readings(tmp_path / "log", **options)

    return read


def reports(name):
    return [
        name(gateway) | {"rssi": rssi, "location": {"latitude": lat, "longitude": lon, "altitude": alt}}
        for gateway, lat, lon, alt, rssi in ROWS
    ]


def gpx(extension="<s:rssi>{}</s:rssi>", version="1.1"):
    points = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><ele>{alt}</ele><time>{TIME}Z</time>\n'
        f"<extensions><s:gateway>{gateway}</s:gateway>{extension.format(rssi)}</extensions></trkpt>\n"
        for gateway, lat, lon, alt, rssi in ROWS
    )
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx version="{version}" xmlns:s="urn:signal" '
        f'xmlns="http://www.topografix.com/GPX/{version.replace(".", "/")}">\n<wpt lat="1" lon="2"/>'
        f"<trk><trkseg>\n{points}</trkseg></trk></gpx>"
    )


def workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


STACK = {
    "end_device_ids": {"device_id": "cow", "dev_eui": EUI},
    "received_at": f"{TIME}.000000000Z",
    "uplink_message": {"rx_metadata": reports(lambda name: {"gateway_ids": {"gateway_id": name}})},
}
BROKER = {"gateway_ids": {"gateway_id": "packetbroker"}}
UPLINKS = {
    "stack": STACK,
    "storage": {"result": STACK},
    "console": [{"name": "as.up.data.forward", "time": "2025-05-06T10:00:01Z", "data": STACK}],
    "broker": STACK
    | {
        "uplink_message": {
            "rx_metadata": reports(lambda g: BROKER | {"packet_broker": {"forwarder_gateway_id": g}})
        }
    },
    "chirpstack 4": {
        "time": f"{TIME}+00:00",
        "deviceInfo": {"devEui": EUI},
        "rxInfo": reports(lambda g: {"gatewayId": g}),
    },
    "chirpstack 3": {
        "devEUI": base64.b64encode(bytes.fromhex(EUI)).decode(),
        "rxInfo": reports(lambda name: {"gatewayID": name, "time": f"{TIME}Z"}),
    },
}
FEATURES = [
    {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [lon, lat, alt]},
        "properties": {"gateway": gateway, "rssi": rssi, "time": TIME},
    }
    for gateway, lat, lon, alt, rssi in ROWS
]
FORMATS = {
    **{f"json {orient}": FRAME.to_json(orient=orient) for orient in ("records", "columns", "split")},
    "json rows": json.dumps([list(FRAME), *FRAME.to_numpy().tolist()]),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json nested": json.dumps({"time": TIME, "heard": reports(lambda name: {"id": name})}, indent=1),
    "geojson": json.dumps({"type": "FeatureCollection", "features": FEATURES}),
    "gpx": gpx(),
    "gpx 1.0": gpx(version="1.0"),
    "gpx nested": gpx('<s:Radio><s:SignalStrength unit="dBm">{}</s:SignalStrength></s:Radio>'),
    "gpx attribute": gpx('<s:cell rsrp="{}" rssi="-50"/>'),
    "parquet": FRAME.assign(time=pd.Timestamp(TIME, tz="UTC")).astype({"rssi": "float32"}).to_parquet(),
    "parquet arrow": FRAME.assign(time=pd.Timestamp(TIME))
    .convert_dtypes(dtype_backend="pyarrow")
    .to_parquet(),
    "parquet index": FRAME.set_index(["time", "gateway"]).to_parquet(),
    "xlsx": workbook([list(FRAME), *FRAME.to_numpy().tolist()]),
}


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_what_csv_gives(read, name, pack):
    assert_same_readings(read(pack(as_bytes(FORMATS[name]))), read(FRAME.to_csv(index=False)))


@pytest.mark.parametrize("name", UPLINKS)
def test_uplinks(read, name):
    assert_same_readings(read(json.dumps(UPLINKS[name])), read_readings(FRAME.assign(DevEUI=EUI)))


def test_a_running_log_of_uplinks_may_have_other_events_and_a_cut_line(read):
    lone = STACK | {"received_at": "2025-05-06T12:00:00Z"}
    lone["uplink_message"] = {"rx_metadata": STACK["uplink_message"]["rx_metadata"][:1]}
    lines = [
        f"v3/app@ttn/devices/cow/up {json.dumps(each)}" for each in (STACK, {"join_accept": {}}, lone, STACK)
    ]
    readings = read("\n".join(lines)[:-40])
    assert readings.rss.count("sensor").values.tolist() == [3, 1]
    assert [warning[:16] for warning in readings.attrs["warnings"]] == [
        "line 2: left out",
        "line 4: left out",
    ]


def test_a_dataframe_follows_the_rules_of_a_file(read):
    frame = FRAME.assign(tag=[7, 7, None], time=pd.Timestamp("2025-05-06 12:00", tz="Europe/Zurich"))
    readings = read_readings(frame.set_index("time"))
    xr.testing.assert_equal(readings, read(FRAME[:2].assign(tag="7").to_csv(index=False)))
    with pytest.raises(ValueError, match="the DataFrame: there is no column for level"):
        read_readings(FRAME.drop(columns="rssi"))


KISMET = (
    '<?xml version="1.0"?>\n<!DOCTYPE gps-run SYSTEM "kismet-gps.dtd">\n<gps-run>\n'
    '<gps-point bssid="GP:SD:TR:AC:KL:OG" time-sec="1746525600" lat="47" lon="9"/>\n'
)
# A header, a row to fill in, what follows the rows, and the first emitter's name.
TOOLS = {
    "wigle 1.6": (
        "WigleWifi-1.6,appRelease=2.7,model=x\nMAC,SSID,AuthMode,FirstSeen,Channel,Frequency,RSSI,"
        "CurrentLatitude,CurrentLongitude,AltitudeMeters,AccuracyMeters,RCOIs,MfgrId,Type\n",
        '02:00:00:00:00:0{e},"a, b",[ESS],2025-05-06 10:00:0{i},{i},241{i},{level},{lat},{lon},450,4,,,WIFI',
        "02:00:00:00:00:01",
    ),
    "airodump": (
        "LocalTime, GPSTime, ESSID, BSSID, Power, Security, Latitude, Longitude, Latitude Error, "
        "Longitude Error, Type\n",
        "2025-05-06 12:00:0{i},2025-05-06 10:00:0{i},net,02:00:00:00:00:0{e},{level},WPA2,{lat},{lon},3,3,AP",
        "02:00:00:00:00:01",
    ),
    "kismet": (
        KISMET,
        '<gps-point bssid="02:00:00:00:00:09" source="02:00:00:00:00:0{e}" time-sec="174652560{i}" '
        'time-usec="5" lat="{lat}" lon="{lon}" signal_dbm="{level}" noise_dbm="0"/>',
        "02:00:00:00:00:01",
    ),
    "g-nettrack": (
        "Timestamp\tLongitude\tLatitude\tOperator\tNode\tCellID\tLAC\tLevel\tQual\tSNR\tLTERSSI\tARFCN\n",
        "2025.05.06_10.00.0{i}\t{lon}\t{lat}\t22801\t50{e}\t1\t77\t{level}\t-9\t4.0\t-51\t1300",
        "501-77-1",
    ),
    "opencellid": (
        "mcc,mnc,lac,cellid,lat,lon,signal,measured_at,rating,speed,direction,act,ta,psc,tac,pci\n",
        "228,{e},77,4001,{lat},{lon},{level},174652560{i}000,5,1,0,LTE,,,,12",
        "228-1-77-4001",
    ),
    "tower collector": (
        "mcc,mnc,lac,cell_id,psc,asu,dbm,lat,lon,altitude,measured_at,device,rsrp,rsrq,rssi\n",
        '228,1,77,400{e},12,40,{level},{lat},{lon},450,"2025-05-06T10:00:0{i}.000Z",Pixel,{rsrp},-9,',
        "228-1-77-4001",
    ),
    "rsrp and rssi": (
        "lat,lon,PCI,EARFCN,RSSI (dBm),LTE RSRP\n",
        "{lat},{lon},5,130{e},-51,{level}",
        "1301-5",
    ),
    "meshtastic": (
        "time,from,sender name,sender lat,sender long,rx lat,rx long,rx elevation,rx snr,distance,"
        "hop limit,payload,rx rssi\n",
        '10:00:0{i},1234{e},Base,0,0,{lat},{lon},450,6.25,0,3,"seq {i}",{level}',
        "12341",
    ),
    "motus": (
        "ts,sig,noise,freq,motusTagID,recvDeployLat,recvDeployLon,recvDeployName\n",
        "1746525600.5,{level},-99,4.{i},1603{e},{lat},{lon},Site {i}",
        "16031",
    ),
}


def tool_log(name):
    header, row, _ = TOOLS[name]
    lines = [
        row.format(e=e, i=i, lat=lat, lon=lon, level=level - e, rsrp=level - e if e == 1 else "")
        for i, (_, lat, lon, _, level) in enumerate(ROWS)
        for e in (1, 2)
    ]
    return header + "\n".join(lines) + "\n" + "</gps-run>" * (name == "kismet")


@pytest.mark.parametrize("name", TOOLS)
def test_the_logs_of_tools(read, name):
    readings = read(tool_log(name))
    assert emitter_list(readings)[0] == TOOLS[name][2]
    assert readings.rss.values.tolist() == [-71, -82.5, -94, -72, -83.5, -95]
    assert readings.lon.values.tolist() == [9.5, 9.625, 9.4] * 2
    assert not readings.attrs["warnings"]


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_wigle_in_any_letter_case(read, case):
    assert_same_readings(read(case(tool_log("wigle 1.6"))), read(tool_log("wigle 1.6")))


def test_lists_of_levels_by_name_may_differ_in_length_and_need_no_time(read):
    sensors = FRAME[["gateway", "lat", "lon"]]
    for key, spell in [("heard", list), ("rssi", list), ("heard", lambda levels: {"rssi": levels})]:
        heard = {"g1": spell([-71, -70, -60]), "g2": spell([-81.5]), "g3": spell([-94, -92])}
        readings = read(json.dumps([{key: heard}] * 2), sensors=sensors)
        assert readings.rss.values.tolist() == [[-70, -81.5, -93]] * 2


def test_lists_of_records_by_name_are_all_read_unless_one_is_chosen(read):
    sensors, options = FRAME[["gateway", "lat", "lon"]], {"columns": {"sensor": "key"}}
    heard = {"g1": [{"rssi": -71}, {"rssi": -69}], "g2": [{"rssi": -81.5}], "g3": [{"rssi": -93}]}
    log = [{"time": 0, "heard": heard}, {"time": 60, "heard": {"g2": [{"rssi": -60}]}}]
    readings = read(json.dumps(log), sensors=sensors, **options)
    np.testing.assert_array_equal(readings.rss, [[-70, -81.5, -93], [np.nan, -60, np.nan]])
    assert read(json.dumps(heard), sensors=sensors, **options).rss.values.tolist() == [[-70, -81.5, -93]]

    walks = {
        name: [{"x": x, "y": 0, "rssi": level} for x in range(3)] for name, level in [("a", -50), ("b", -60)]
    }
    assert read(json.dumps(walks), columns={"rss": "b.rssi"}).rss.values.tolist() == [[-60] * 3]


@pytest.mark.parametrize(
    ("extra", "name"),
    [
        ({"radio": [7, -55, 9, 1]}, "radio#2"),
        ({"a": {"b": {"c": -55}}}, "a.b.c"),
        ({"a": {"c": -55}, "b": {"c": 1}}, "a.c"),
        ({"rssi": -70, "tries": [{"p": -1}, {"p": -55}]}, "tries#2.p"),
        ({"rssi": -70, "grid": [[1, 2], [-55, 4]]}, "grid#2.#1"),
        ({"wifi": [{"rssi": -70}] * 2, "ble": [{"rssi": -55}]}, "ble.rssi"),
    ],
)
def test_every_value_of_a_record_can_be_named(read, extra, name):
    records = [{"lat": lat, "lon": lon, **extra} for _, lat, lon, *_ in ROWS]
    assert read(json.dumps(records), columns={"rss": name}).rss.values.tolist() == [[-55] * 3]


def test_snr_replaces_only_a_missing_level(read):
    readings = read("from,rx lat,rx long,rx snr\n1,47.1,9.5,6.25\n1,47.2,9.5,0\n1,47.2,9.6,-1\n")
    assert (readings.attrs["unit"], readings.rss.values.tolist()) == ("dB", [[6.25, 0, -1]])
    assert "'rx snr' is used instead" in readings.attrs["warnings"][0]


@pytest.mark.parametrize(
    "table",
    [
        FRAME.drop(columns=["rssi", "time"]).to_json(orient="records"),
        json.dumps({"total": 3, "gateways": reports(lambda name: {"ids": {"gateway_id": name}})}),
        FRAME.set_index("gateway")[["lat", "lon", "alt"]].to_json(orient="index"),
        "<gpx>"
        + "".join('<wpt lat="{1}" lon="{2}"><ele>{3}</ele><name>{0}</name></wpt>'.format(*r) for r in ROWS)
        + "</gpx>",
    ],
    ids=["records", "wrapped", "by name", "waypoints"],
)
def test_sensor_tables(tmp_path, table):
    (tmp_path / "sensors").write_text(table)
    readings = read_readings(FRAME[["time", "gateway", "rssi"]], sensors=tmp_path / "sensors")
    assert_same_readings(readings, read_readings(FRAME))


def test_utm_columns_are_metres_within_one_zone(read):
    text = "UTM_E,UTM_N,UTM zone,rssi\n500000,5200000,32T,-70\n500100,5200050,32T,-71\n"
    assert read(text).y.values.tolist() == [[5200000, 5200050]]
    with pytest.raises(ValueError, match="several UTM zones"):
        read(text.replace("32T,-71", "33T,-71"))


def sweeps(second=0, gain_db=0):
    """Two sweeps of two hops of four bins. As rtl_power does, each line repeats its last bin."""
    return "".join(
        f"2025-05-06, 10:00:{t + second:02}, {low}, {low + 400_000}, 100000.00, 16, "
        + ", ".join(f"{level + gain_db:.2f}" for level in levels)
        + "\n"
        for t in (0, 10)
        for low, levels in ((433_000_000, (0, 0, -40, -10, -10)), (433_400_000, (-20, 0, 0, 0, 0)))
    )


def test_sweeps_sum_linear_power_in_the_band_with_a_file_for_each_sensor(tmp_path):
    files = [tmp_path / f"{name}.csv.gz" for name in FRAME.gateway]
    for i, file in enumerate(files):
        file.write_bytes(gzip.compress(sweeps(3 * i, -i).encode()))
    options = {"sensors": FRAME[["gateway", "lat", "lon"]], "band": (433.15e6, 433.45e6)}
    readings = read_readings(files, **options)
    assert (readings.attrs["unit"], list(readings.sensor.values)) == ("dB", ["g1", "g2", "g3"])
    np.testing.assert_allclose(readings.rss, [10 * np.log10(1e-4 + 0.1 + 0.01) - np.arange(3)] * 2)

    files[0].write_text(sweeps()[:-20])
    cut = read_readings(files, **options)
    assert cut.rss.sel(sensor="g1").count() == 1
    assert "g1.csv.gz: rows 3, 4: left out" in cut.attrs["warnings"][0]
    for band, message in [
        (None, "cover 433000000 to 433700000 Hz.*--band"),
        ((433, 434), "no bin"),
        ((2, 1), "lower first"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_readings(files, **options | {"band": band})
    with pytest.raises(ValueError, match="another format"):
        read_readings(FRAME, band=(1, 2))


def test_several_files_are_one_log():
    frame = FRAME.assign(channel=6)
    assert_same_readings(read_readings([frame[:1], frame[1:]]), read_readings(frame))
    assert emitter_list(read_readings([frame, frame.assign(channel=11)])) == ["11", "6"]
    with pytest.raises(ValueError, match="differ in the kind of time"):
        read_readings([FRAME, FRAME.drop(columns="time")])


def times_of(*times):
    frame = pd.concat([FRAME.assign(time=time, rssi=-70 - i) for i, time in enumerate(times)])
    readings = read_readings(frame)
    assert readings.rss.values[:, 0].tolist() == [-70 - i for i in range(len(times))]
    return [str(time)[:19] for time in readings.time.values]


@pytest.mark.parametrize(
    "zone", ["GMT+0200", "GMT+0200 (Central European Summer Time)", "UTC+2", "GMT+02:00"]
)
def test_an_offset_from_gmt(zone):
    assert times_of(f"Mon Jun 03 2024 12:00:00 {zone}") == ["2024-06-03T10:00:00"]


def test_the_hour_that_comes_twice():
    twice = times_of("2024-10-27 02:30:00 CEST", "2024-10-27 02:30:00 CET")
    assert twice == ["2024-10-27T00:30:00", "2024-10-27T01:30:00"]
    with pytest.raises(ValueError, match=r"several zones \(CET, IST\)"):
        times_of("2024-10-27 02:30:00 IST", "2024-10-27 02:30:00 CET")


@pytest.mark.parametrize(
    "times", [("23:59:58", "00:00:02"), ("18:00:00", "23:00:00", "02:00:00"), ("06:00:00", "20:00:00")]
)
def test_times_of_day_keep_their_order(times):
    assert times_of(*times) == list(times)


def test_a_window_spans_midnight():
    frame = FRAME.assign(time=["23:59:58", "00:00:00", "00:00:02"])
    assert [read_readings(frame, window=seconds).sizes["time"] for seconds in (3, 5)] == [2, 1]


@pytest.mark.parametrize(("code", "unheard"), [(-1, False), (-200, True), (100, True)])
def test_placeholders_are_found_from_the_data(code, unheard):
    readings = read_readings(FRAME.assign(rssi=[-70, code, -90]))
    assert readings.rss.count() == 2
    assert ("unheard" in readings) == unheard
    assert f"the level {code} is a placeholder" in readings.attrs["warnings"][0]
    assert "unheard" not in read_readings(FRAME.assign(rssi=[-70, code, -90]), missing=code)


@pytest.mark.parametrize("levels", [[-1, -8, -30], [-200, -190, -170]])
def test_placeholder_values_can_be_real_levels(levels):
    assert read_readings(FRAME.assign(rssi=levels)).rss.values.tolist() == [levels]


def test_a_formula_with_no_value_is_named(read):
    readings = read(workbook([["x", "y", "rss"], [1, 2, -70], [30, 4, "=C2-3"]]))
    assert "no stored value in C3" in readings.attrs["warnings"][0]


ENTITIES = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))


def with_entities(book):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            declared = f'<!DOCTYPE a [<!ENTITY e0 "x">{ENTITIES}]>' * ("sheet1" in name)
            new.writestr(name, declared.encode() + old.read(name).replace(b"<v>-70", b"<v>&e9;"))
    return packed.getvalue()


HOSTILE = {
    "lists": ("[" * 100_000 + "]" * 100_000, "nested"),
    "records": ('{"a":' * 100 + "1" + "}" * 100, "nested"),
    "elements": ("<gpx>" + "<a>" * 100_000, "nested"),
    "entities": (f'<!DOCTYPE gpx [<!ENTITY e0 "x">{ENTITIES}]><gpx>&e9;</gpx>', "entities"),
    "outside entity": ('<!DOCTYPE gpx [<!ENTITY e SYSTEM "other.txt">]><gpx>&e;</gpx>', "entities"),
    "workbook entities": (with_entities(FORMATS["xlsx"]), "entities"),
    "gzip": (gzip.compress(b"0" * 2_000_000), "unpacks to more than the limit"),
    "gzip twice": (gzip.compress(gzip.compress(b"0" * 2_000_000)), "gzip twice"),
    "parquet text": (pd.DataFrame({"a": ["0" * 2_000_000]}).to_parquet(), "unpacks to more than the limit"),
    "parquet repeats": (pd.DataFrame({"a": ["0" * 2000] * 1000}).to_parquet(), "unpacks to more"),
    "json repeats": (json.dumps({"a": "0" * 2000, "b": [{"rssi": -70}] * 1000}), "unpacks to more"),
    "message repeats": (
        json.dumps({"devEUI": "0" * 2000, "rxInfo": [{"rssi": -70}] * 1000}),
        "unpacks to more",
    ),
    "powder repeats": (json.dumps({"0" * 2000: {"rx_data": [[-70, 1, 2, "a"]] * 1000}}), "unpacks to more"),
    "workbook repeats": (workbook([["0" * 2000]] * 1000), "unpacks to more"),
    "parquet rows": (pd.DataFrame({"a": np.zeros(200_000)}).to_parquet(), "than the limit"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_a_file_that_expands_beyond_the_limits_is_refused(read, name, monkeypatch):
    monkeypatch.setattr(tables, "MAX_BYTES", 1_000_000)
    monkeypatch.setattr(tables, "MAX_CELLS", 150_000)
    with pytest.raises(ValueError, match=HOSTILE[name][1]):
        read(HOSTILE[name][0])


SAMPLES = {
    **{
        name: FORMATS[name]
        for name in ("json records", "json lines", "json nested", "gpx", "parquet", "xlsx")
    },
    **{name: tool_log(name) for name in ("wigle 1.6", "kismet")},
    **{
        name: json.dumps(UPLINKS[name]) + "\n" + json.dumps(UPLINKS[name])
        for name in ("storage", "chirpstack 3")
    },
    "gzip": gzip.compress(tool_log("wigle 1.6").encode(), mtime=0),
    "sweeps": sweeps(),
}


def damage(data, rng):
    start, end = sorted(rng.integers(0, len(data), 2))
    match rng.integers(5):
        case 0:
            return data[:end]
        case 1:
            return data[:start] + data[end:]
        case 2:
            lines = data.splitlines(keepends=True)
            return b"".join(lines[i] for i in rng.permutation(len(lines)))
        case 3:
            return data[:start] + rng.bytes(2) + data[start + 2 :]
    patches = [b'"', b",", b"\n", b"-", b"e999", b"[]", b"null", b"0", b"<", b"9" * 30]
    return data[:start] + patches[rng.integers(len(patches))] + data[start + rng.integers(3) :]


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_a_dataset_or_one_error_that_names_it(read, name):
    sensors = pd.DataFrame({"sensor": ["log"], "x": [1], "y": [2]})
    options = {"band": (433.2e6, 433.5e6), "sensors": sensors} if name == "sweeps" else {}
    rng, data = np.random.default_rng(0), as_bytes(SAMPLES[name])
    assert read(data, **options).rss.count() > 0
    for _ in range(25):
        try:
            outcome = read(damage(data, rng), **options).rss.count() > 0
        except ValueError as error:
            outcome = "log: " in str(error).splitlines()[0]
        assert outcome
