"""The source texts' further figures on GSM, UMTS, NR and spectrum, through the public interface."""

import itertools
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx
from scipy.stats import multivariate_normal

import covengine
from covengine import InputError
from covengine.cli import cli
from tests import helpers as h

DATA = Path(__file__).parents[2] / "data"
SPEECH_UP, SPEECH_DOWN = (0.67 * 10 ** (db / 10) * 12.2 / 3840 for db in (5.8, 7.6))
DATA384_UP, DATA384_DOWN = (10 ** (db / 10) / 10 for db in (1.8, 5.2))


def line(preset, direction, morphology="urban", **keys):
    table = covengine.link_budget({"preset": preset} | keys)
    return table.set_index(["morphology", "direction"]).loc[morphology, direction]


def town(preset, capacity=None, budget=None, morphology="urban", **ground):
    tables = {"preset": preset, morphology: {"area_km2": 10} | ground}
    tables |= {key: own for key, own in (("capacity", capacity), ("budget", budget)) if own}
    return covengine.dimension(tables).iloc[0]


def printed(*words):
    outcome = CliRunner().invoke(cli, list(map(str, words)))
    assert outcome.exit_code == 0, outcome.output
    return [" ".join(text.split()) for text in outcome.stdout.splitlines()]


# GSM


@pytest.mark.parametrize(
    ("sectors", "sigma_db", "percents"),
    [
        (1, 4, {4: 39, 7: 6.4}),
        (1, 7, {4: 49.6, 7: 25.8}),
        (1, 10, {7: 34.8}),
        (3, 4, {3: 6.18, 4: 2.28, 7: 0.2}),
        (3, 7, {3: 21.77, 4: 14.69, 7: 6.43}),
        (3, 10, {3: 29.46, 4: 23.6, 7: 15.15}),
        (6, 4, {3: 0.4, 4: 0.34, 7: 0.01}),
        (6, 7, {3: 6.6, 4: 4.27, 7: 1.7}),
        (6, 10, {3: 14.5, 4: 11.51, 7: 6.8}),
    ],
)
def test_outage_by_cluster_and_the_smallest_that_will_do(sectors, sigma_db, percents):
    capacity = {"sectors": sectors, "frequencies": 124}
    row = town("gsm", capacity, {"sigma_db": sigma_db}, subscribers=100)
    assert {n: row[f"cluster_{n}_outage_percent"] for n in percents} == approx(percents, abs=0.7)
    enough = [n for n, percent in percents.items() if percent < 10]
    # The table starts at 3, though six sectors at 4 dB need no cluster at all.
    assert max(row.cluster, 3) == min(enough) if enough else row.cluster > 7


@pytest.mark.parametrize(
    ("frequencies", "carriers", "channels", "spare"),
    [(12, 1, 7, 0), (20, 1, 7, 8), (21, 2, 15, 0), (36, 3, 22, 6), (48, 5, 37, 0)],
)
def test_control_and_traffic_pools(frequencies, carriers, channels, spare):
    """4/12 takes 12 frequencies, and each further carrier 9."""
    capacity = {"frequencies": frequencies, "control_cluster": 4, "cluster": 3}
    row = town("gsm", capacity, {"sigma_db": 4}, subscribers=6500)
    assert (row.carriers, row.channels, row.spare_frequencies) == (carriers, channels, spare)
    assert (row.control_frequencies, row.traffic_frequencies) == (12, 9 * (carriers - 1))
    assert (row.control_outage_percent, row.outage_percent) == approx((2.28, 6.18), abs=0.7)


def test_power_is_matched_to_the_capacity_radius():
    row = covengine.dimension(DATA / "dimension-gsm.toml").iloc[0]
    assert (row.power_reduction_db, row.matched_power_dbm) == approx((15.7, 25.3), abs=0.05)
    matched = line("gsm", "downlink", sigma_db=7, station={"power_dbm": row.matched_power_dbm})
    assert matched.radius_km == approx(math.sqrt(10 / 5 / math.pi))
    assert town("gsm", area_km2=5000, subscribers=100).power_reduction_db is None
    assert "Matched power, dBm 25.30 -" in printed("dimension", DATA / "dimension-gsm.toml")


def test_the_matched_power_does_not_depend_on_the_planned_one():
    usual, strong = (
        town("gsm", None, {"station": {"power_dbm": dbm}}, subscribers=9000) for dbm in (41, 46)
    )
    assert strong.matched_power_dbm == approx(usual.matched_power_dbm)
    assert strong.power_reduction_db == approx(usual.power_reduction_db + 5)


# UMTS

RESERVE_BUDGET = {
    "station": {"noise_figure_db": 3},
    "terminal": {"noise_figure_db": 5},
    # The own cell adds N and the others N / 2 in the uplink; 1.5 N / 8 and 1.5 N / 2 down.
    "uplink": {"required_snr_db": 5, "load_percent": 100 * 1.5 / 2.5},
    "downlink": {"required_snr_db": 7.4, "load_percent": 100 * 0.9375 / 1.9375},
}


def test_handover_reserve():
    up, down = (line("umts-speech", way, **RESERVE_BUDGET) for way in ("uplink", "downlink"))
    assert (up.noise_dbm, up.sensitivity_dbm) == approx((-105.16, -121.16), abs=0.005)
    assert down.sensitivity_dbm == approx(-117.86, abs=0.005)
    capacity = {"activity": 0.6, "other_cell_ratio": 0.5, "orthogonality": 7 / 8}
    capacity |= {"handover_reserve_percent": 25, "common_channel_percent": 20, "channels": 67}
    row = town("umts-speech", capacity, RESERVE_BUDGET, traffic_erl=1000)
    assert (int(row.uplink_users), int(row.downlink_links), row.channels) == (50, 59, 50)
    received_dbm = down.sensitivity_dbm + 10 * math.log10(0.6 * row.downlink_links / 0.8)
    assert received_dbm == approx(-101.40, abs=0.005)


def test_the_reserve_takes_channels_and_downlink_power():
    capacity = {"handover_reserve_percent": 25, "common_channel_percent": 20}
    row = town("umts-speech", capacity, subscribers=6500)
    assert (row.channels, row.sector_erl) == (22, approx(14.896, abs=0.001))
    assert row.stations == math.ceil(260 / 14.896 / 3)
    users = 260 / 3 / row.stations
    assert row.uplink_load_percent == approx(100 * users * SPEECH_UP * 1.55)
    assert row.downlink_load_percent == approx(16 + 100 * users / 0.75 * SPEECH_DOWN * 0.65)


def test_soft_handover_gains_2_to_3_db_and_two_pilots_add_up():
    assert [line("umts-speech", way).handover_gain_db for way in ("uplink", "downlink")] == [3, 2]
    both = line("umts-pilot", "downlink", downlink={"active_set": 2, "required_snr_db": -11})
    alone = line("umts-pilot", "downlink", downlink={"required_snr_db": -14})
    assert both.each_pilot_ec_io_db == approx(-14, abs=0.05)
    assert both.max_loss_db == approx(alone.max_loss_db, abs=0.05)


@pytest.mark.parametrize(
    ("sigma_db", "percent", "printed_db"),
    [(6, 90, 0.6), (8, 90, 2.1), (12, 90, 6.4), (6, 95, 3.1), (8, 95, 4.8), (12, 95, 8.5)],
)
def test_the_shadowing_margin_with_soft_handover(sigma_db, percent, printed_db):
    """The text's margins are measured. Ours must cover simulated places, and lie near them."""
    keys = {"sigma_db": sigma_db, "area_percent": percent}
    row = line("umts-speech", "uplink", soft_handover_margin=True, **keys)
    assert row.shadowing_margin_db == approx(printed_db, abs=1.25)
    assert (row.handover_gain_db, row.area_percent) == (0, approx(percent))
    random, count = np.random.default_rng(7), 200_000
    places = np.sqrt(random.random(count)) * np.exp(2j * np.pi * random.random(count))
    neighbours = math.sqrt(3) * np.exp(1j * np.pi / 3 * np.arange(6))
    distances = np.array([abs(places), abs(places[:, None] - neighbours).min(axis=1)])
    fading_db = sigma_db * (random.normal(size=count) + random.normal(size=(2, count))) / 2**0.5
    covered = (35.2 * np.log10(distances) + fading_db).min(axis=0) <= row.shadowing_margin_db
    assert 100 * covered.mean() == approx(percent, abs=0.25)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_the_edge_margin_with_soft_handover(correlation):
    keys = {"sigma_db": 8, "edge_percent": 90, "shadowing_correlation": correlation}
    row = line("umts-64", "downlink", soft_handover_margin=True, **keys)
    both_fail = multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    assert both_fail.cdf([-row.shadowing_margin_db / 8] * 2) == approx(0.1, abs=1e-4)


def test_the_pilot_keeps_the_margin_of_one_cell():
    pilot = line("umts-pilot", "downlink", soft_handover_margin=True)
    assert pilot.shadowing_margin_db == approx(7.25, abs=0.005)


@pytest.mark.parametrize(("sectors", "ratio"), [(1, 0.25), (3, 0.38), (6, 0.44)])
def test_the_other_cell_ratio_by_sectors(sectors, ratio):
    capacity = {"sectors": sectors, "other_cell_ratio": "by_sectors"}
    row = town("umts-speech", capacity, subscribers=6500)
    assert (row.other_cell_ratio, row.pole_users) == approx((ratio, 1 / SPEECH_UP / (1 + ratio)))


def test_packet_bearers_queue():
    assert town("umts-384", traffic_erl=260).stations == 388
    row = town("umts-384", {"switching": "packet"}, traffic_erl=260)
    assert (row.stations, row.channels, row.sector_erl) == (44, 2, 2)
    assert row.uplink_load_percent == approx(100 * 260 / 132 * DATA384_UP * 1.55)


def test_the_load_is_the_sum_over_services():
    bearers = {"speech": {"traffic_share": 0.9}}
    row = town("umts-384", {"switching": "packet", "bearers": bearers}, traffic_erl=1000)
    assert row.sector_erl == approx(1 / (0.9 / 30 + 0.1 / 2))
    assert (row.stations, row.speech_switching, row.data384_switching) == (27, "circuit", "packet")
    users = 1000 / 81
    assert row.uplink_load_percent == approx(155 * users * (0.9 * SPEECH_UP + 0.1 * DATA384_UP))
    down = 0.9 * SPEECH_DOWN + 0.1 * DATA384_DOWN
    assert row.downlink_load_percent == approx(65 * users * down)


def test_a_little_packet_traffic_fits_between_the_calls():
    bearers = {"data384": {"traffic_share": 0.01, "switching": "packet"}}
    with pytest.warns(UserWarning, match="does not reach their edge"):
        row = town("umts-speech", {"bearers": bearers}, traffic_erl=1000)
    assert 0.99 * row.sector_erl == approx(21.932, abs=0.001)


def test_mixed_calls_against_the_kaufman_roberts_recursion():
    bearers = {"speech": {"traffic_share": 0.7}, "data64": {"traffic_share": 0.2}}
    row = town("umts-128", {"bearers": bearers}, traffic_erl=1000)
    assert (row.speech_channels, row.data64_channels, row.data128_channels) == (30, 10, 5)
    calls = {1: 0.7 * row.sector_erl, 3: 0.2 * row.sector_erl, 6: 0.1 * row.sector_erl}
    busy = [1.0]
    for n in range(1, 31):
        busy.append(
            sum(erl * size * busy[n - size] for size, erl in calls.items() if size <= n) / n
        )
    assert sum(busy[-6:]) / sum(busy) == approx(0.02)


def test_a_bearers_own_keys():
    own = {"traffic_share": 1, "activity": 0.5, "uplink_eb_n0_db": 0, "downlink_eb_n0_db": 3}
    row = town("umts-384", {"bearers": {"data64": own}}, traffic_erl=500)
    users = 500 / 3 / row.stations * 0.5 * 64 / 3840
    assert row.uplink_load_percent == approx(155 * users)
    assert row.downlink_load_percent == approx(65 * users * 10**0.3)


def test_packets_never_need_more_sites_and_a_reserve_never_fewer():
    random = np.random.default_rng(3)
    for _ in range(8):
        shares = random.dirichlet(np.ones(4))
        names = ("speech", "data64", "data128")
        bearers = {n: {"traffic_share": s} for n, s in zip(names, shares.tolist(), strict=False)}
        ground = {"traffic_erl": 10 ** random.uniform(1, 4), "area_km2": random.uniform(1, 3000)}
        reserve = {"handover_reserve_percent": random.uniform(0, 40)}
        rows = [
            town("umts-384", {"bearers": bearers} | more, **ground)
            for more in ({"switching": "packet"}, {}, reserve)
        ]
        assert all(a.stations <= b.stations for a, b in itertools.pairwise(rows))
        assert all(r.uplink_load_percent <= 50 and r.downlink_load_percent <= 80 for r in rows)


@pytest.mark.parametrize(
    ("kbps", "loss_db", "radius_km"), [(64, 157.5, 0.98), (128, 155.2, 0.85), (384, 150.7, 0.63)]
)
def test_hsdpa_takes_its_radius_from_the_uplink(kbps, loss_db, radius_km):
    preset = f"umts-hsdpa-{kbps}"
    up, down = (line(preset, way, "dense_urban") for way in ("uplink", "downlink"))
    assert up.max_loss_db == approx(loss_db, abs=0.15)  # The text rounds each line.
    assert (up.radius_km, up.limited_by) == (approx(radius_km, abs=0.006), "uplink")
    path_db = h.hata_db(2140, 30, 1.5, up.radius_km, "urban") - 3 + 16 + 7.25
    noise_dbm = -174 + 10 * math.log10(3.84e6 / 0.02) + 7
    usable_db = 56.5 + 2 - path_db - noise_dbm - 1.3
    assert down.usable_ec_n0_db == approx(usable_db, abs=0.01)
    mbps = 0.42 * math.log(1 + 10 ** (usable_db / 10)) / math.log(1 + 10**-0.93)
    assert down.edge_rate_mbps == approx(mbps, rel=0.002)
    row = town(preset, morphology="dense_urban", area_km2=100)
    assert (row.radius_km, row.edge_rate_mbps) == approx((up.radius_km, down.edge_rate_mbps))


@pytest.mark.parametrize(
    ("preset", "keys"), [("umts-hsdpa", {}), ("umts-hsdpa-384", {"downlink_mhz": 1950})]
)
def test_the_hsdpa_rate_at_the_uplinks_loss(preset, keys):
    row = line(preset, "downlink", station={"sensitivity_dbm": -108.45}, **keys)  # for 150.7 dB
    assert (row.usable_ec_n0_db, row.edge_rate_mbps) == (approx(-9.3, abs=0.05), approx(0.42, 0.01))


def test_the_hsdpa_rate_stops_at_the_codes_limit():
    keys = {"station": {"power_dbm": 70}, "downlink": {"packet_error_percent": 0}}
    assert line("umts-hsdpa-384", "downlink", **keys).edge_rate_mbps == approx(14.4)


# NR


def test_nr_with_an_isotropic_terminal():
    assert line("nr", "uplink", terminal={"gain_dbi": 0}).radius_km == approx(0.090, abs=0.001)


def test_an_array_serves_as_many_users_as_it_has_elements():
    budget = {"station": {"aperture_m2": 0.1}}
    row = line("nr", "downlink", **budget)
    assert (row.most_users, row.transmit_gain_dbi) == (102, approx(25.1, abs=0.05))
    counted = town("nr", {"multi_user_gain": 4}, budget, demand_mbps=1e7)
    assert counted.sector_mbps == approx(4 * 1081.6, abs=0.2)
    with pytest.raises(InputError, match="at most 102 users"):
        town("nr", {"multi_user_gain": 103}, budget, demand_mbps=1e7)


@pytest.mark.parametrize(
    ("preset", "capacity", "budget", "message"),
    [
        ("gsm", {"control_cluster": 5}, {}, "control_cluster.*do not tile"),
        ("gsm", {"control_cluster": 4, "frequencies": 11}, {}, "4/12.*control_cluster"),
        ("gsm", {"switching": "packet"}, {}, "no effect"),
        ("gsm", {}, {"soft_handover_margin": True}, "no effect"),
        ("umts-speech", {"switching": "packet"}, {}, "switching.*no effect"),
        ("umts-384", {"switching": "packet", "blocking_percent": 1}, {}, "blocking.*no effect"),
        ("umts-384", {"bearers": {"speech": {"activity": 0.5}}}, {}, "activity.*no effect"),
        ("umts-384", {"bearers": {"data384": {"traffic_share": 0.5}}}, {}, "adds up to 0.5"),
        ("umts-384", {"bearers": {"data384": {"uplink_eb_n0_db": 1}}}, {}, "no effect"),
        ("umts-384", {"handover_reserve_percent": 60}, {}, "a single user"),
        ("umts-64", {"handover_reserve_percent": 60, "channels": 2}, {}, "leaves none"),
        ("umts-64", {"other_cell_ratio": "sectors"}, {}, "by_sectors"),
        ("umts-pilot", {"common_channel_percent": 20}, {}, "no effect"),
        ("umts-64", {}, {"downlink": {"active_set": 2}}, "active_set.*no effect"),
        ("umts-64", {}, {"shadowing_correlation": 0.2}, "no effect"),
        ("umts-64", {}, {"soft_handover_margin": True, "shadowing_margin_db": 3}, "no effect"),
        ("umts-64", {}, {"soft_handover_margin": True, "uplink": {"handover_gain_db": 2}}, "no e"),
        ("umts-hsdpa-64", {}, {"soft_handover_margin": True}, "no effect"),
    ],
)
def test_keys_that_cannot_work_are_refused(preset, capacity, budget, message):
    with pytest.raises(InputError, match=message):
        town(preset, capacity, budget, subscribers=1000)


@pytest.mark.parametrize(
    ("reference", "figures"),
    [
        (
            {"preset": "gsm", "capacity": {"frequencies": 21, "control_cluster": 4, "cluster": 3}},
            {"carriers": 2, "stations": math.ceil(260 / 9.01 / 3)},
        ),
        ({"preset": "umts-384", "capacity": {"switching": "packet"}}, {"stations": 44}),
        (
            {
                "preset": "umts-hsdpa-64",
                "capacity": {"bearers": {"speech": {"traffic_share": 1}}},
            },
            {"channels": 30, "radius_km": approx(0.98 * 10 ** (3 / 35.22), abs=0.01)},
        ),
    ],
)
def test_a_runs_reference_network(tmp_path, reference, figures):
    project = h.write_project(
        tmp_path,
        [h.cell(technology="gsm")],
        grid=h.square(1000),
        propagation={"model": "hata", "environment": "urban", "radius_km": 2},
        traffic={"erlang": 260, "population": 1000},
        reference_network=reference | {"terrain": {"enabled": False}},
    )
    row = covengine.run(project).reference_network.set_index("morphology").loc["urban"]
    assert {key: row[key] for key in figures} == figures


# Spectrum


def plan(**service):
    data = {"switching": "packet", "capability_kbps_per_mhz": 100, "cell_traffic_erl": 1.1}
    data |= {"uplink_kbps": 100, "downlink_kbps": 500} | service
    return {
        "group_size": 7,
        "environments": {"town": {"group_size": 3, "weight": 0.5}, "road": {}},
        "services": {"data": {key: own for key, own in data.items() if own is not None}},
    }


def test_group_size_weight_and_rate_by_environment_and_service():
    tables = plan(downlink_kbps={"town": 500, "road": 200})
    own = {"group_size": {"town": 1, "road": 4}, "weight": 0.8}
    tables["services"]["other"] = tables["services"]["data"] | own
    table = covengine.spectrum_requirement(tables)
    assert table.group_size[:4].tolist() == [3, 7, 1, 4]
    each_mhz = [0.5 * 4 / 3 * 6, 8 / 7 * 3, 0.8 * 2 * 6, 0.8 * 5 / 4 * 3]
    assert table.spectrum_mhz.tolist() == approx([*each_mhz, sum(each_mhz)])


def test_traffic_by_direction(tmp_path):
    """The 7 cells' 2.935 and 9.01 Erl fill 7 and 15 channels."""
    (tmp_path / "web.toml").write_text(
        "group_size = 7\n"
        "environments.town = { people_per_km2 = 1000, cell_area_km2 = 1, weight = 0.5 }\n"
        "[services.web]\n"
        'switching = "circuit"\n'
        "penetration_percent = 10\ncalls_per_hour = 1\ncall_duration_s = 46\n"
        "uplink_kbps = 70\ndownlink_kbps = 140\ncapability_kbps_per_mhz = 100\n"
        "uplink = { activity = 0.32, capability_kbps_per_mhz = 50 }\n"
    )
    row = covengine.spectrum_requirement(tmp_path / "web.toml").iloc[0]
    erlang = 7 * 100 * 46 / 3600
    assert (row.uplink_traffic_erl, row.downlink_traffic_erl) == approx((0.32 * erlang, erlang))
    assert (row.uplink_channels, row.downlink_channels, row.group_channels) == (7, 15, 15)
    assert (row.uplink_mhz, row.downlink_mhz) == approx((0.7, 1.5))
    shown = "web town 1.000 100 2.862 8.944 7 15 0.5 0.70 1.50 2.20"
    assert shown in printed("spectrum", tmp_path / "web.toml")


def test_minsk_is_the_same_with_every_key_at_its_narrowest():
    tables = tomllib.loads((DATA / "spectrum-minsk.toml").read_text()) | {"operators": 1}
    group_size = tables.pop("group_size")
    for service in tables["services"].values():
        keys = [key for key in ("calls_per_hour", "call_duration_s", "activity") if key in service]
        service["uplink"] = service["downlink"] = {key: service.pop(key) for key in keys}
        service["group_size"] = group_size
    assert covengine.spectrum_requirement(tables).spectrum_mhz.iloc[-1] == approx(103.35, abs=5e-3)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (plan(group_size=4), "key group_size: it has no effect"),
        (plan(weight=1), "town.weight: it has no effect"),
        (plan(weight={"town": 1}), "Give one each"),
        (plan(uplink={"channels": {"town": 1}}), "uplink.channels has values for town"),
        (plan(uplink={"activity": 0.5}), "uplink.activity: it has no effect"),
        (plan(uplink={"cell_traffic_erl": 1}, downlink={"cell_traffic_erl": 2}), "no effect"),
        (plan(cell_traffic_erl=None, uplink={"cell_traffic_erl": 1}), "downlink's traffic"),
        (plan(capability_kbps_per_mhz=None), "Give capability_kbps_per_mhz"),
        ({key: own for key, own in plan().items() if key != "group_size"}, "missing.*in road"),
    ],
)
def test_spectrum_keys_that_cannot_work_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        covengine.spectrum_requirement(tables)
