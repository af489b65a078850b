"""The readings overrule a header's guess, ordinary logs are left alone, and an option settles the matter."""

import numpy as np
import pandas as pd
import pytest

from rmsl import read_readings
from rmsl.field.dataset import emitter_list
from rmsl.field.reading.signs import log_bayes_factor
from tests.field.comparing import assert_same_readings
from tests.field.test_emitters import PLACES, fixed, walk, with_levels

LOGS = {
    "fixed": fixed(),
    "no times": fixed(5).drop(columns="time").sort_values(["sensor", "mac"]),
    "no names": fixed(1).drop(columns=["time", "sensor"]),
    "in turns": fixed(4).assign(time=lambda rows: rows.time + pd.to_timedelta(9 * (rows.mac == "b"), "s")),
    "walk": walk(),
}


@pytest.mark.parametrize("header", ["animal", "id", "Tier", "device"])
@pytest.mark.parametrize("name", LOGS)
def test_a_column_that_tells_sources_apart_names_the_emitters(name, header):
    frame = LOGS[name].rename(columns={"mac": header})
    if name == "no names" and header in ("id", "device"):
        frame = frame.sort_values(["x", "y"])
    frame["weather"] = np.where(frame.index < len(frame) / 2, "sun", "rain") if name == "walk" else "sun"
    frame["grade"] = np.where(frame.rssi > -85, "good", "poor")
    assert read_readings(frame).rss.equals(read_readings(LOGS[name].loc[frame.index]).rss)
    assert not emitter_list(read_readings(frame, columns={"emitter": None, "sensor": None}, window="all"))


@pytest.mark.parametrize(("header", "names"), [("unit", "pq"), ("temp_id", "pq"), ("f", [150.1, 150.3])])
def test_labels_that_meet_at_every_sensor_are_emitters_whatever_their_header(header, names):
    frame = fixed()
    frame[header] = frame.pop("mac").map(dict(zip("ab", names, strict=True)))
    assert emitter_list(read_readings(frame)) == list(map(str, names))


def test_emitters_are_told_apart_across_files():
    frame = fixed().rename(columns={"mac": "animal"})
    assert emitter_list(read_readings([rows for _, rows in frame.groupby("animal")])) == ["a", "b"]


def test_the_finest_of_nested_columns_wins_and_crossed_ones_are_refused():
    frame = pd.concat(
        [fixed(), fixed().assign(rssi=fixed().rssi[::-1].values, mac=lambda rows: rows.mac * 2)]
    )
    frame = frame.assign(animal=frame.mac, species=frame.mac.str[0]).drop(columns="mac")
    assert emitter_list(read_readings(frame)) == ["a", "aa", "b", "bb"]
    with pytest.raises(ValueError, match="each seem to tell emitters apart"):
        read_readings(frame.assign(herd=frame.animal.shift(fill_value="a")))


@pytest.mark.parametrize("seed", range(3))
def test_labels_of_one_source_change_nothing(seed):
    rng = np.random.default_rng(seed)
    repeats = with_levels(fixed(6).assign(mac="a"), seed).drop(columns=["mac", "time"])
    labelled = repeats.assign(
        trial=repeats.index // 9, n=repeats.index // 9, colour=rng.choice(list("rgb"), 108)
    )
    assert_same_readings(read_readings(labelled), read_readings(repeats))
    steps = with_levels(walk().assign(mac="a"), seed).drop(columns="mac")
    labelled = steps.assign(colour=rng.choice(list("rgb"), 120), bars=(steps.rssi + 120) // 8)
    assert_same_readings(read_readings(labelled), read_readings(steps))


def test_a_counter_is_the_time_if_the_source_moves_with_it():
    frame = fixed(1).assign(packet=lambda rows: (rows.mac == "b") + 500).drop(columns=["time", "mac"])
    assert read_readings(frame).time.values.tolist() == [500, 501]


def heard_by_gateways():
    """A coverage map's log: the rows have the walking sender's position."""
    rows = with_levels(pd.concat(walk().assign(mac=name) for name in PLACES).reset_index(drop=True))
    return rows.rename(columns={"mac": "receiver"}).assign(mac="sender")


def test_sensors_that_move_together_are_refused_unless_they_hear_alike():
    with pytest.raises(ValueError, match=r"move together.*sender's"):
        read_readings(heard_by_gateways())
    assert read_readings(heard_by_gateways(), columns={"sensor": "receiver"}).moves.all()
    in_one_car = pd.concat(with_levels(walk(), seed).assign(receiver=f"r{seed}") for seed in (1, 2))
    assert emitter_list(read_readings(in_one_car)) == ["a", "b"]
    with pytest.raises(ValueError, match="move together"):
        read_readings(in_one_car.rename(columns={"receiver": "gateway"}))


def test_rows_that_disagree_with_the_sensor_table():
    table = pd.DataFrame({"sensor": list(PLACES), "x": [30, 170], "y": [40, 150]})
    survey = read_readings(heard_by_gateways().assign(height=9), sensors=table)
    assert (survey.x[0].values.tolist(), survey.tx_x[0].item(), "height" in survey) == ([30, 170], 190, False)

    frame = fixed().query("mac == 'a'")
    table = frame[["sensor", "x", "y"]].drop_duplicates()
    assert_same_readings(read_readings(frame, sensors=table.assign(x=table.x + 0.5)), read_readings(frame))
    table = table.assign(x=table.x + 90 * (table.sensor == "s4"))
    with pytest.raises(ValueError, match="give s4 different positions") as refusal:
        read_readings(frame, sensors=table)
    assert read_readings(frame, sensors=table, **refusal.value.remedy).x.sel(sensor="s4")[0] == 191
    assert_same_readings(read_readings(frame, sensors=table, columns={"x": "x"}), read_readings(frame))


@pytest.mark.parametrize(("levels", "kept"), [([-50, -75, -95], 9), ([-70, -72, -74], 12)])
def test_a_shared_position_is_a_default_if_its_sensors_read_very_differently(levels, kept):
    mast = pd.DataFrame({"sensor": list("pqr"), "x": 50, "y": 60, "rssi": levels})
    assert read_readings(pd.concat([fixed()[list(mast)][:9], mast])).rss.count() == kept


@pytest.mark.parametrize("offset_db", [0, -160])
def test_levels_that_rise_with_distance_are_refused_whatever_their_sign(offset_db):
    frame = (
        fixed(1)[:0].reindex(range(49)).assign(x=np.arange(49) % 7 * 30, y=np.arange(49) // 7 * 30, mac="b")
    )
    frame = with_levels(frame)[["x", "y", "rssi"]].eval(f"rssi = {offset_db} - rssi")
    with pytest.raises(ValueError, match="rise with distance"):
        read_readings(frame, unit="dB")
    assert read_readings(frame, unit="dB", negate=False).rss.count() == 49
    assert read_readings(frame.eval("rssi = 20 - rssi"), unit="dB").rss.count() == 49


@pytest.mark.parametrize("n_sources", [1, 3, 6])
def test_the_evidence_of_a_rise_is_seldom_false_and_usually_found(n_sources):
    rng, factors = np.random.default_rng(n_sources), []
    for _ in range(100):
        places, sources = rng.uniform(0, 1000, (20, 2)), rng.uniform(0, 1000, (n_sources, 2))
        gains = 10 ** rng.normal(0, 0.4, (20, n_sources))
        levels_db = 10 * np.log10(
            (gains / np.linalg.norm(places[:, None] - sources, axis=2) ** 3).sum(axis=1)
        )
        factors.append([log_bayes_factor(places, sign * levels_db) for sign in (1, -1)])
    false, found = (np.array(factors) > 1.5).mean(axis=0)
    assert false <= 0.05
    assert found > (0.75 if n_sources == 1 else 0.25)


def test_many_places_give_strong_evidence_unless_their_shadowing_is_correlated():
    rng, independent, correlated = np.random.default_rng(0), [], []
    for _ in range(60):
        places, source = rng.uniform(0, 1000, (80, 2)), rng.uniform(0, 1000, 2)
        loss_db = 30 * np.log10(np.linalg.norm(places - source, axis=1))
        independent.append(log_bayes_factor(places, loss_db + rng.normal(0, 6, 80)))
        covariance = 36 * np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 200)
        correlated.append(log_bayes_factor(places, rng.multivariate_normal(np.zeros(80), covariance)))
    assert np.mean(np.array(independent) > 6) > 0.7
    assert np.mean(np.array(correlated) > 6) < 0.05
