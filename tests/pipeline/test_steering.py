"""Traffic finds its layer, and loads agree with interference: on flat, synthetic ground."""

import numpy as np
import pytest
import shapely
from scipy.optimize import brentq, fsolve

import covengine
from covengine import InputError
from covengine.statistics import outskirts
from tests.helpers import (
    cell,
    geodesic,
    hata_db,
    pixel_positions,
    square,
    write_layer,
    write_project,
    write_raster,
)

# TS 36.213, table 7.2.3-1, and where each row starts.
STARTS_DB = [-6.7, -4.7, -2.3, 0.2, 2.4, 4.3, 5.9, 8.1, 10.3, 11.7, 14.1, 16.3, 18.7, 21.0, 22.7]
BITS = np.array([0, 78 * 2, 120 * 2, 193 * 2, 308 * 2, 449 * 2, 602 * 2, 378 * 4, 490 * 4, 616 * 4,
                 466 * 6, 567 * 6, 666 * 6, 772 * 6, 873 * 6, 948 * 6]) / 1024  # fmt: skip
LTE_PEAK_MBPS = 50 * 0.168 * BITS[15] * 0.72
NR_PEAK_MBPS = 273 * 2 * 0.168 * BITS[15] * 0.86 * 9 / 14
LTE = {"technology": "lte", "frequency_mhz": 800, "bandwidth_mhz": 10, "layer": "lte"}
NR = {"technology": "nr", "frequency_mhz": 3500, "bandwidth_mhz": 100, "layer": "nr"}
HATA = {"model": "hata", "environment": "urban", "radius_km": 12}


def run(folder, cells, grid=None, propagation=None, **tables):
    project = write_project(
        folder,
        cells,
        grid=grid or square(500),
        propagation=propagation or {"model": "free-space", "radius_km": 3},
        reference_network={"terrain": {"enabled": False}},
        **tables,
    )
    return covengine.run(project)


def figures(result, column):
    return result.cells.set_index("cell_id")[column].to_dict()


def one_site(folder, mbps, **tables):
    """Both layers have their peak rate everywhere."""
    cells = [cell("L", **LTE), cell("N", **NR, eirp_dbm=70)]
    return run(folder, cells, traffic={"mbps": mbps}, **tables)


@pytest.mark.parametrize("load", [0.05, 0.6, 0.99, 3.0])
def test_layers_on_one_site_fill_evenly(tmp_path, load):
    result = one_site(tmp_path, load * (LTE_PEAK_MBPS + NR_PEAK_MBPS))
    assert figures(result, "load") == pytest.approx({"L": load, "N": load}, rel=1e-3)
    carried = {"L": load * LTE_PEAK_MBPS, "N": load * NR_PEAK_MBPS}
    assert figures(result, "traffic_mbps") == pytest.approx(carried, rel=1e-3)


@pytest.mark.parametrize(
    ("mbps", "keys", "lte_load"),
    [
        (20, {"priority": "small"}, 20 / LTE_PEAK_MBPS),
        (100, {"priority": "small"}, 0.8),
        (100, {"priority": 5, "priority_load": 0.5}, 0.5),
        (100, {"priority": "umbrella"}, 0),
        (240, {"priority": "umbrella"}, (240 - 0.8 * NR_PEAK_MBPS) / LTE_PEAK_MBPS),
        (300, {"priority": "small"}, 300 / (LTE_PEAK_MBPS + NR_PEAK_MBPS)),
    ],
)
def test_a_preferred_layer_fills_first_and_passes_on_the_rest(tmp_path, mbps, keys, lte_load):
    result = one_site(tmp_path, mbps, layers={"lte": keys})
    nr_load = (mbps - lte_load * LTE_PEAK_MBPS) / NR_PEAK_MBPS
    assert figures(result, "load") == pytest.approx({"L": lte_load, "N": nr_load}, abs=1e-3)


def test_a_stated_share_stands_and_the_others_steer_the_rest(tmp_path):
    fixed = LTE | {"frequency_mhz": 1800, "layer": "fixed"}
    cells = [cell("L", **LTE), cell("N", **NR, eirp_dbm=70), cell("F", **fixed)]
    result = run(tmp_path, cells, traffic={"mbps": 100}, layers={"fixed": {"traffic_share": 0.2}})
    load = 80 / (LTE_PEAK_MBPS + NR_PEAK_MBPS)
    expected = {"L": load, "N": load, "F": 20 / LTE_PEAK_MBPS}
    assert figures(result, "load") == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("mbps", [20, 60])
def test_ground_that_one_layer_covers_comes_first(tmp_path, mbps):
    cells = [cell("L", **LTE), cell("N", **NR, eirp_dbm=70, radius_km=0.4)]
    result = run(tmp_path, cells, traffic={"mbps": mbps})
    shared = mbps * np.isfinite(result.raster(layer="nr")).mean()
    assert 0.4 * mbps < shared < 0.6 * mbps

    def loads(on_lte):
        return (mbps - shared + on_lte) / LTE_PEAK_MBPS, (shared - on_lte) / NR_PEAK_MBPS

    def excess(on_lte):
        lte, nr = np.maximum(1 - np.array(loads(on_lte)), 0) * (LTE_PEAK_MBPS, NR_PEAK_MBPS)
        return on_lte - shared * lte / (lte + nr)

    expected = dict(zip("LN", loads(brentq(excess, 0, shared)), strict=True))
    assert figures(result, "load") == pytest.approx(expected, abs=1e-3)


def test_gsm_layers_share_by_their_erlang_capacity(tmp_path):
    cells = [
        cell("A", technology="gsm", frequency_mhz=940, channels="1"),
        cell("B", technology="gsm", frequency_mhz=1840, channels="600 604 608 612"),
    ]
    # 7 and 30 channels carry 2.935 and 21.932 Erl at 2 %.
    result = run(tmp_path, cells, traffic={"erlang": 2.935 + 21.932})
    assert figures(result, "traffic_erl") == pytest.approx({"A": 2.935, "B": 21.932}, abs=3e-3)
    assert figures(result, "blocking") == pytest.approx({"A": 0.02, "B": 0.02}, abs=1e-4)


def test_umts_breathes_on_the_traffic_that_steers_to_it(tmp_path):
    gsm = cell("G", technology="gsm", frequency_mhz=940, channels="1", layer="gsm")
    umts = cell("U", technology="umts", frequency_mhz=2140, gain_dbi=10)
    result = run(
        tmp_path, [gsm, umts], traffic={"erlang": 20}, layers={"gsm": {"priority": "small"}}
    )
    left = 20 - 0.8 * 2.935
    assert figures(result, "traffic_erl")["U"] == pytest.approx(left, abs=3e-3)
    each = 0.67 * 10**0.58 * 12.2 / 3840
    assert figures(result, "uplink_load")["U"] == pytest.approx(left * each, abs=3e-3)


class Town:
    """LTE cells under Hata, with their rates worked out from scratch."""

    PLACES = ((-913, 7), (851, 317), (23, -1109), (211, 1193), (57, 31))

    def __init__(self, folder, mbps, bands=(800,), grid=None, **tables):
        self.cells = [
            cell(f"{mhz}-{i}", east + 0.3 * (mhz - 800), north, **LTE | {"frequency_mhz": mhz})
            | {"layer": f"f{mhz}"}
            for mhz in bands
            for i, (east, north) in enumerate(self.PLACES)
        ]
        tables = {"traffic": {"mbps": mbps}, "coverage": {"threshold_dbm": -80}} | tables
        self.result = run(folder, self.cells, grid or square(1500, 50), HATA, **tables)
        lat, lon = (own.ravel() for own in pixel_positions(self.result, "f800"))
        dbm = [
            55 - hata_db(own["frequency_mhz"], 40, 1.5, geodesic(own, lat, lon)[1] / 1000, "urban")
            for own in self.cells
        ]
        self.mw = 10 ** (np.reshape(dbm, (len(bands), 5, -1)) / 10)
        self.best, self.demand = self.mw.argmax(axis=1), mbps / lat.size

    def sinr_db(self, loads):
        noise_mw = 10 ** ((-174 + 7) / 10) * 9e6
        is_other = np.arange(5)[:, None] != self.best[:, None]
        others = (self.mw * is_other * np.minimum(loads, 1).reshape(-1, 5, 1)).sum(axis=1)
        return 10 * np.log10(self.mw.max(axis=1) / (others + noise_mw))

    def loads(self, interfering, free=None):
        bits = BITS[np.searchsorted(STARTS_DB, self.sinr_db(interfering), "right")]
        rate = 50 * 0.168 * 0.72 * bits * (self.mw.max(axis=1) >= 1e-8)
        pull = rate * (1 if free is None else np.take_along_axis(free.reshape(-1, 5), self.best, 1))
        with np.errstate(invalid="ignore"):
            time = np.nan_to_num(self.demand * pull / pull.sum(axis=0) / rate)
        return np.ravel([np.bincount(*own, 5) for own in zip(self.best, time, strict=True)])

    @property
    def found(self):
        return np.array([figures(self.result, "load")[own["cell_id"]] for own in self.cells])


@pytest.mark.parametrize("mbps", [5, 30, 55])
def test_coupled_loads_are_the_fixed_point(tmp_path, mbps):
    town = Town(tmp_path, mbps, maps={"coupled_loads": True})
    loads = np.zeros(5)
    for _ in range(200):
        loads += 0.2 * (town.loads(loads) - loads)
    np.testing.assert_allclose(town.found, loads, rtol=0.015)
    if loads.max() < 1:
        assert (town.loads(np.ones(5)) > 1.2 * loads).all()
    error_db = town.result.raster("sinr").ravel() - np.minimum(town.sinr_db(loads)[0], 50)
    assert np.percentile(np.abs(error_db), 95) < 0.1


@pytest.mark.parametrize("coupled", [False, True])
def test_two_bands_share_by_free_capacity(tmp_path, coupled):
    town = Town(tmp_path, 40, (800, 1800), maps={"coupled_loads": coupled})
    loads = np.zeros(10)
    for _ in range(60 if coupled else 1):
        interfering = loads.copy() if coupled else np.ones(10)
        found = fsolve(lambda own, at=interfering: town.loads(at, 1 - own) - own, loads)
        loads += (0.3 if coupled else 1) * (found - loads)
    assert 0.2 < loads.max() < 1
    np.testing.assert_allclose(town.found, loads, rtol=0.015)
    covered = (town.mw.max(axis=(0, 1)) >= 1e-8).sum()
    assert town.result.cells["traffic_mbps"].sum() == pytest.approx(covered * town.demand, 2e-3)


def test_smaller_bounds_change_no_load(tmp_path):
    found = []
    for half_m in (9000, 700):
        folder = tmp_path / str(half_m)
        people = np.zeros((190, 190), "f4")
        people[80:110, 80:110] = np.random.default_rng(2).uniform(0, 8, (30, 30))
        write_raster(folder / "ppp.tif", people)
        tables = {"inputs": {"population": "ppp.tif"}, "traffic": {"mbps_per_person": 0.012}}
        town = Town(folder, 0, (800, 1800), square(half_m), maps={"coupled_loads": True}, **tables)
        found.append(town.found)
    assert found[0].min() > 0.02
    np.testing.assert_allclose(*found, atol=0.004)


def test_a_cell_off_the_map_keeps_the_tables_load(tmp_path):
    cells = [cell("in", **LTE), cell("out", 1500, 0, **LTE, load=0.25)]
    result = run(tmp_path, cells, traffic={"mbps": 1}, maps={"coupled_loads": True})
    assert [w for w in result.warnings if "stand outside the region" in w and w.endswith(": out.")]
    expected_db = result.raster("c_to_i") - 10 * np.log10(0.25)
    np.testing.assert_allclose(result.raster("sinr"), expected_db, atol=0.05)


def test_a_cell_on_the_map_but_outside_the_areas_keeps_the_tables_load(tmp_path):
    triangle = shapely.Polygon([(-1000, -1000), (1000, -1000), (-1000, 1000)])
    inputs = {"areas": write_layer(tmp_path / "areas.geojson", [triangle], name=["A"])}
    cells = [cell("in", -400, -400, **LTE), cell("out", 800, 800, **LTE, load=0.25)]
    tables = {"inputs": inputs, "traffic": {"mbps": 1}, "maps": {"coupled_loads": True}}
    result = run(tmp_path, cells, square(1000), **tables)
    assert [w for w in result.warnings if "stand outside the region" in w and w.endswith(": out.")]
    ours = result.raster("best_server") == 1
    expected_db = result.raster("c_to_i") - 10 * np.log10(0.25)
    np.testing.assert_allclose(result.raster("sinr")[ours], expected_db[ours], atol=0.05)


def beside_the_map(folder, side):
    """One cell on the map and one off it, with people on `side` pixels each way."""
    write_raster(folder / "ppp.tif", np.ones((side, side), "f4"))
    tables = {"inputs": {"population": "ppp.tif"}, "traffic": {"mbps_per_person": 0.001}}
    cells = [cell("in", **LTE), cell("out", 1500, 0, **LTE)]
    return run(folder, cells, maps={"coupled_loads": True}, **tables)


@pytest.mark.parametrize("affordable_paths", [10_000_000, 7000])
def test_a_cell_off_the_map_interferes_at_the_load_that_people_give_it(
    tmp_path, monkeypatch, affordable_paths
):
    monkeypatch.setattr(outskirts, "_AFFORDABLE_PATHS", affordable_paths)
    result = beside_the_map(tmp_path, 100)
    load = figures(result, "load")["out"]
    assert 0.05 < load < 0.5 and not [w for w in result.warnings if "these cells" in w.lower()]
    expected_db = np.minimum(result.raster("c_to_i") - 10 * np.log10(load), 50)
    np.testing.assert_allclose(result.raster("sinr"), expected_db, atol=0.1)


def test_a_raster_that_is_cut_to_the_map_is_warned_of(tmp_path):
    warnings = beside_the_map(tmp_path, 10).warnings
    assert [w for w in warnings if "raster has no data where" in w and "too low: out." in w]


def test_an_umbrella_that_is_not_needed_carries_nothing(tmp_path):
    result = one_site(tmp_path, 100, layers={"lte": {"priority": "umbrella"}})
    assert figures(result, "traffic_mbps") == {"L": 0, "N": pytest.approx(100)}


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"maps": {"coupled_loads": True}}, "maps.coupled_loads"),
        ({"layers": {"nr": {"priority": "small"}}}, "layers.nr.priority"),
        ({"traffic": {"mbps": 1}, "maps": {"priority": "small"}}, "maps.priority"),
        ({"traffic": {"mbps": 1}, "maps": {"priority_load": 0.5}}, "maps.priority_load"),
        (
            {"traffic": {"mbps": 1}, "layers": {"nr": {"priority": 3, "traffic_share": 0.5}}},
            "layers.nr.priority",
        ),
    ],
)
def test_keys_that_steer_nothing_are_refused(tmp_path, tables, key):
    with pytest.raises(InputError, match=f"{key}: it has no effect"):
        run(tmp_path, [cell("L", **LTE), cell("N", **NR)], **tables)


@pytest.mark.parametrize(("mhz", "warnings"), [(805, 1), (810, 0)])
def test_tiers_on_one_carrier_are_warned_of(tmp_path, mhz, warnings):
    cells = [cell("L", **LTE), cell("S", **LTE | {"layer": "small", "frequency_mhz": mhz})]
    result = run(tmp_path, cells, traffic={"mbps": 1})
    assert sum("a carrier in common" in own for own in result.warnings) == warnings
