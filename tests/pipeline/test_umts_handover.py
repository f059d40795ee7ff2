"""UMTS soft handover and HSDPA on a small flat scene, against sums worked out here."""

import numpy as np
import pytest
from numpy import log10 as lg

import covengine
from covengine import InputError
from tests.helpers import cell, rasters, square, write_project
from tests.pipeline.test_technology_maps import HATA, UMTS, UMTS_NOISE_MW, Scene, umts_links

LOADS = np.array([0.3, 1, 0.6, 0.8])
SPEECH, DATA64 = (12.2, 5.8, 7.6), (64, 2.8, 5.5)


def active(s, ec_io_db, window_db=3):
    """Whether each cell is in the active set, and the set's power over the best's, in dB."""
    below_db = s.level - s.dbm
    members = (below_db <= window_db) & (ec_io_db - below_db >= -18)
    members &= np.argsort(s.order, axis=0) < 3
    return members, 10 * lg(1 + (s.mw * members * s.is_other).sum(axis=0) / s.power)


def nearly(found, expected, within):
    """But for the few pixels that sit on a boundary."""
    assert (abs(found - expected) > within).mean() < 0.006


def together(folder, count, **tables):
    """Isotropic cells on one mast, so strong that noise does not count."""
    cells = [cell(f"C{i}", site_id="S", eirp_dbm=75, **UMTS) for i in range(count)]
    tables = {"reference_network": {"terrain": {"enabled": False}}} | tables
    return covengine.run(write_project(folder, cells, grid=square(300), propagation=HATA, **tables))


def test_two_pilots_at_minus_14_db_give_minus_11(tmp_path):
    maps = {"rasters": ["ec_io", "combined_ec_io"], "pilot_share": 2 * 10**-1.4}
    result = together(tmp_path, 2, maps=maps)
    np.testing.assert_allclose(result.raster("ec_io"), -14, atol=0.01)
    np.testing.assert_allclose(result.raster("combined_ec_io"), -11.0, atol=0.02)


def test_the_combined_pilot_and_the_gain_each_way(tmp_path):
    maps = {"soft_handover": True, "handover_db": 5, "bearers": {"data64": {"power_share": 0.05}}}
    s = Scene(tmp_path, [UMTS | {"load": load} for load in LOADS], maps=maps)
    ec_io_db, margin_db, _ = umts_links(s, LOADS, np.full(4, 0.5), *SPEECH)
    members, gain_db = active(s, ec_io_db, 5)
    assert set(members.sum(axis=0)) >= {1, 2, 3}
    s.close("ec_io", ec_io_db)
    nearly(s["combined_ec_io"], ec_io_db + gain_db, 0.02)
    nearly(s["uplink_margin"], margin_db + np.minimum(gain_db, 3), 0.02)
    _, margin_db, share = umts_links(s, LOADS, np.full(4, 0.5), *DATA64)
    up = (margin_db + np.minimum(gain_db, 3) >= 0) & (ec_io_db >= -18)
    down = (share / 10 ** (np.minimum(gain_db, 2) / 10) <= 0.05) & (ec_io_db >= -18)
    assert (down != (share <= 0.05)).mean() > 0.02
    s.same("service_data64", np.select([up & down, down, up], [1, 2, 3], 4), 3)


def test_the_uplink_alone_gets_the_gain_too(tmp_path):
    maps = {"rasters": ["uplink_margin"]}
    hard = together(tmp_path / "hard", 2, maps=maps)
    maps |= {"soft_handover": True, "uplink_handover_gain_db": 2.5}
    soft = together(tmp_path / "soft", 2, maps=maps)
    gain_db = soft.raster("uplink_margin") - hard.raster("uplink_margin")
    np.testing.assert_allclose(gain_db, 2.5, atol=0.01)


@pytest.mark.parametrize("count", [2, 3])
def test_every_leg_costs_downlink_power(tmp_path, count):
    """One cell serves all users, and each cell of the active set sends to all of them."""
    maps = {"soft_handover": True, "orthogonality": 0, "rasters": []}
    cells = together(tmp_path, count, maps=maps, traffic={"erlang": 8}).cells
    legs = 8 * 0.67 * 10**0.76 * 12.2 / 3840 / 10**0.2
    total = 0.2 * count / (1 - count * legs)
    assert cells["load"].sum() == pytest.approx(total, abs=0.01)
    assert sorted(cells["load"])[-2:] == pytest.approx(
        [0.2 + (total - 0.2 * count) / 2] * 2, abs=0.005
    )


def test_loads_with_soft_handover_are_those_that_they_cause(tmp_path):
    s = Scene(tmp_path, [UMTS] * 4, maps={"soft_handover": True}, traffic={"erlang": 200})
    loads, uplink_loads = (s.result.cells[name].to_numpy() for name in ("load", "uplink_load"))
    ec_io_db, margin_db, share = umts_links(s, loads, uplink_loads, *SPEECH)
    members, gain_db = active(s, ec_io_db)
    share = share / 10 ** (np.minimum(gain_db, 2) / 10)
    served = (ec_io_db >= -18) & (margin_db + np.minimum(gain_db, 3) >= 0) & (share <= 0.1)
    legs = (members * 200 / 1600 * served / s.keep.mean() * 0.67 * share).sum(axis=1)
    np.testing.assert_allclose(loads - 0.2, legs, rtol=0.06)


def test_soft_handover_is_off_unless_asked_for(tmp_path):
    assert "combined_ec_io" not in rasters(together(tmp_path, 2, maps={"rasters": "all"}))


def hsdpa_mbps(s, loads, uplink_loads, share):
    others_mw = (s.mw * loads[:, None] * s.is_other).sum(axis=0) + UMTS_NOISE_MW
    own_mw = 0.1 * np.minimum(loads + share, 1)[s.best] * s.power
    usable = share[s.best] * s.power / (own_mw + others_mw) / 10**0.13
    ec_io_db, margin_db, _ = umts_links(s, loads, uplink_loads, *DATA64)
    works = (ec_io_db >= -18) & (margin_db >= 0)
    assert 0.1 < works.mean() < 0.9
    return works * 0.42 * np.log(1 + usable) / np.log(1 + 10**-0.93)


def test_the_hsdpa_rate(tmp_path):
    maps = {"hsdpa": {"power_share": 0.5, "highest_mbps": 7.2}}
    columns = [UMTS | {"load": load} for load in LOADS]
    s = Scene(tmp_path, columns, rasters=["hsdpa_throughput"], maps=maps)
    expected = hsdpa_mbps(s, LOADS, np.full(4, 0.5), np.full(4, 0.5))
    assert expected.max() > 0.7 * 7.2
    nearly(s["hsdpa_throughput"], np.minimum(expected, 0.7 * 7.2), 0.02)


def test_hsdpa_takes_the_power_that_calls_leave(tmp_path):
    s = Scene(tmp_path, [UMTS] * 4, rasters=["hsdpa_throughput"], traffic={"erlang": 200})
    loads, uplink_loads = (s.result.cells[name].to_numpy() for name in ("load", "uplink_load"))
    assert loads.min() > 0.25
    nearly(s["hsdpa_throughput"], hsdpa_mbps(s, loads, uplink_loads, 1 - loads), 0.02)


@pytest.mark.parametrize(("given", "ratio"), [(None, 0.55), (1.0, 1.0), ("by_sectors", 0.25)])
def test_steering_takes_the_other_cell_ratio_and_the_services(tmp_path, given, ratio):
    gsm = cell("G", technology="gsm", frequency_mhz=940, channels="1", layer="gsm")
    maps = {"bearers": {"data64": {"traffic_share": 0.5}}}
    project = write_project(
        tmp_path,
        [gsm, cell("U", **UMTS)],
        grid=square(300),
        propagation=HATA,
        maps=maps | ({"other_cell_ratio": given} if given else {}),
        traffic={"erlang": 10},
        reference_network={"terrain": {"enabled": False}},
    )
    each = 0.5 * (0.67 * 10**0.58 * 12.2 + 10**0.28 * 64) / 3840
    each_down = 0.5 * (0.67 * 10**0.76 * 12.2 + 10**0.55 * 64) / 3840
    full_erl = min(0.75 / each / (1 + ratio), 0.8 / each_down / (0.1 + ratio))
    found = covengine.run(project).cells.set_index("cell_id").traffic_erl["U"]
    assert found == pytest.approx(10 * full_erl / (full_erl + 2.935), abs=0.01)


@pytest.mark.parametrize(
    ("maps", "message"),
    [
        ({"soft_handover": True}, "several carriers"),
        ({"rasters": ["combined_ec_io"]}, "several carriers"),
        ({"soft_handover": True, "rasters": ["rscp"]}, "soft_handover: it has no effect"),
        ({"uplink_handover_gain_db": 2}, "with soft_handover = true"),
        ({"hsdpa": {"power_share": 0.5}}, "hsdpa_throughput"),
        ({"hsdpa": {"power_share": 0.95}, "rasters": ["hsdpa_throughput"]}, "more than 1"),
        ({"other_cell_ratio": 0.4}, "shares .traffic. with another"),
    ],
)
def test_keys_that_cannot_work_are_refused(tmp_path, maps, message):
    cells = [cell(name, **UMTS | {"frequency_mhz": f}) for name, f in (("A", 2140), ("B", 2145))]
    with pytest.raises(InputError, match=message):
        covengine.run(write_project(tmp_path, cells, grid=square(300), maps=maps))
