"""Which changes `tune` makes, against brute force on each cell's own map at each setting."""

from itertools import product

import numpy as np
import pytest

import covengine
from covengine.planning.tuning import exhaustive, few
from tests.helpers import cell, hills, square, write_project

LTE = {"technology": "lte", "bandwidth_mhz": 10, "layer": "net"}
NOISE_MW = 10 ** ((-174 + 10 * np.log10(9e6) + 7) / 10)
PIXEL_KM2 = 0.01 / 0.9996**2
THRESHOLD_DBM = -68
NOTHING_MORE = {"maps": False, "holes": False, "interference": False}
TILTS = {"tilt_range_deg": (0, 12), "tilt_step_deg": 4, "azimuth_change_deg": 0}


def project(folder, cells, **tables):
    settings = {
        "propagation": {"model": "hata", "radius_km": 5},
        "grid": square(1500),
        "coverage": {"threshold_dbm": THRESHOLD_DBM},
        "maps": {"noise_figure_db": 7, "rasters": ["sinr"]},
    }
    return write_project(folder, cells, hills(), **settings | tables)


def scattered(seed, count=6):
    random = np.random.default_rng(seed)
    return [
        cell(f"C{i}", *random.uniform(-1200, 1200, 2), azimuth_deg=random.integers(360), **LTE)
        | {"tilt_deg": 4}
        for i in range(count)
    ]


class Maps:
    """`options` holds, for each cell, its rows of the site table. The first is as it stands."""

    def __init__(self, folder, options):
        self.options = options
        rows = [
            row | {"cell_id": f"x{i}_{k}", "layer": f"x{i}_{k}"}
            for i, own in enumerate(options)
            for k, row in enumerate(own)
        ]
        result = covengine.run(project(folder, rows, network=NOTHING_MORE))
        self.dbm = [
            [result.raster(layer=f"x{i}_{k}").astype(float) for k in range(len(own))]
            for i, own in enumerate(options)
        ]
        self.first = self._pixels([0] * len(options))

    def _pixels(self, plan):
        dbm = np.array([own[k] for own, k in zip(self.dbm, plan, strict=True)])
        mw = 10 ** (dbm / 10)
        sinr = mw.max(axis=0) / (mw.sum(axis=0) - mw.max(axis=0) + NOISE_MW)
        return np.array([(sinr >= 10**0.5).sum(), (dbm.max(axis=0) >= THRESHOLD_DBM).sum()])

    def gain(self, plan):
        """Pixels above the SINR, and covered."""
        return self._pixels(plan) - self.first

    def best(self, most, allowed=lambda plan: True):
        plans = product(*(range(len(own)) for own in self.options))
        gains = [self.gain(p) for p in plans if np.count_nonzero(p) <= most and allowed(p)]
        return max(above for above, covered in gains if covered >= 0)

    def plan_of(self, sites):
        def matches(row, site):
            keys = "tilt_deg", "azimuth_deg", "height_m", "eirp_dbm"
            return all(row[key] == site[key] for key in keys)

        return [
            [matches(row, site) for row in own].index(True)
            for own, site in zip(self.options, sites.to_dict("records"), strict=True)
        ]


@pytest.fixture(scope="module", params=[3, 7])
def tilted(request, tmp_path_factory):
    cells, folder = scattered(request.param), tmp_path_factory.mktemp("tilted")
    maps = Maps(folder / "maps", [[c | {"tilt_deg": t} for t in (4, 0, 8, 12)] for c in cells])
    return project(folder, cells), maps


@pytest.mark.parametrize("tries_all", [True, False])
@pytest.mark.parametrize("most", [1, 2, 3])
def test_the_best_few_are_those_of_brute_force(tilted, tmp_path, monkeypatch, most, tries_all):
    if not tries_all:
        monkeypatch.setattr(exhaustive, "MOST_WORK", 0)
    path, maps = tilted
    plan = covengine.tune_antennas(path, tmp_path, max_changes=most, min_gain_percent=0, **TILTS)
    assert plan.summary["tried_every_plan"] == tries_all
    chosen = maps.plan_of(plan.table("sites"))
    assert np.count_nonzero(chosen) == plan.summary["cells_changed"] <= most
    above, covered = maps.gain(chosen)
    assert covered >= 0
    assert above == pytest.approx(maps.best(most), abs=1)
    assert above > maps.best(most - 1)


@pytest.mark.parametrize("tries_all", [True, False])
def test_changes_are_ranked_and_each_pays(tilted, tmp_path, monkeypatch, tries_all):
    if not tries_all:
        monkeypatch.setattr(exhaustive, "MOST_WORK", 0)
    path, maps = tilted
    plan = covengine.tune_antennas(path, tmp_path, min_gain_percent=4, **TILTS)
    least = 0.04 * 900 / 6
    assert plan.summary["min_gain"] == pytest.approx(least * PIXEL_KM2, rel=1e-3)
    changes, chosen = plan.table("changes"), maps.plan_of(plan.table("sites"))
    assert changes.gain.is_monotonic_decreasing
    assert changes["rank"].tolist() == [*range(1, np.count_nonzero(chosen) + 1)] != []
    whole, so_far = maps.gain(chosen), [0] * 6
    for row in changes.itertuples():
        i = int(row.cell_id[1:])
        without, so_far[i] = maps.gain([*chosen[:i], 0, *chosen[i + 1 :]]), chosen[i]
        figures = np.array([row.gain, row.covered_gain, row.cumulative_gain]) / PIXEL_KM2
        assert figures == pytest.approx([*(whole - without), maps.gain(so_far)[0]], abs=1.5)
        assert (whole - without)[0] >= least - 1 or without[1] < 0
        if row.new_tilt_deg == 12:  # The last 4° cost a quarter of the least gain each.
            nearer = maps.gain([*chosen[:i], 2, *chosen[i + 1 :]])
            assert (whole - nearer)[0] >= least - 1 or nearer[1] < 0
    at_limit = changes.new_tilt_deg.isin([0, 12])
    assert (changes.at_limit == "tilt_deg").equals(at_limit)
    assert plan.summary["cells_at_limit"] == at_limit.sum()


@pytest.mark.parametrize("effort", ["all plans", "all settings", "one setting at a time"])
@pytest.mark.parametrize("most", [1, 2, 3])
def test_heights_and_powers_are_those_of_brute_force(masts, tmp_path, monkeypatch, most, effort):
    if effort != "all plans":
        monkeypatch.setattr(exhaustive, "MOST_WORK", 0)
    if effort == "one setting at a time":
        monkeypatch.setattr(few, "_WORK_OF_A_LEVER", 0)
    path, maps = masts
    limits = {"height_change_m": (-15, 15), "height_step_m": 15, "power_change_db": (-6, 0)}
    limits |= {"power_step_db": 6, "tilt": "none", "azimuth_change_deg": 0}
    plan = covengine.tune_antennas(path, tmp_path, max_changes=most, min_gain_percent=0, **limits)
    chosen = maps.plan_of(plan.table("sites"))
    assert chosen[0] // 2 == chosen[1] // 2
    assert np.count_nonzero(chosen) <= most
    best = maps.best(most, lambda plan: plan[0] // 2 == plan[1] // 2)
    assert maps.gain(chosen)[0] == pytest.approx(best, abs=1)
    assert plan.summary["expected_gain"] / PIXEL_KM2 == pytest.approx(best, abs=1.5)


@pytest.fixture(scope="module")
def masts(tmp_path_factory):
    cells, folder = scattered(3, 4), tmp_path_factory.mktemp("masts")
    cells[1] |= {key: cells[0][key] for key in ("lat", "lon")}
    cells[1]["azimuth_deg"] = (cells[0]["azimuth_deg"] + 150) % 360
    settings = [{"height_m": m, "eirp_dbm": dbm} for m in (40, 25, 55) for dbm in (55, 49)]
    return project(folder, cells), Maps(folder / "maps", [[c | s for s in settings] for c in cells])


def test_heights_are_refused_where_no_whole_mast_fits_in_the_changes(tmp_path):
    sectors = [cell(f"A{k}", azimuth_deg=120 * k, **LTE) for k in range(3)]
    path, limits = project(tmp_path, sectors), {"height_change_m": (-6, 6), "tilt": "none"}
    with pytest.raises(covengine.InputError, match="--max-changes 3 or more"):
        covengine.tune_antennas(path, max_changes=2, **limits)
    assert covengine.tune_antennas(path, max_changes=3, azimuth_change_deg=0, **limits).summary


def test_of_equal_moves_the_smallest_is_taken(tmp_path):
    """A lone omni whose SINR on flat ground is 2.5 dB short, in the map's corners."""
    lone = [cell(**LTE) | {"eirp_dbm": 20}]
    tables = {"grid": square(1000), "propagation": {"model": "hata"}, "maps": {"rasters": ["sinr"]}}
    path = write_project(tmp_path, lone, **tables)
    sinr_db = float(covengine.run(path).raster("sinr").min()) + 2.5
    plan = covengine.tune_antennas(
        path, sinr_db=sinr_db, power_change_db=(-10, 10), min_gain_percent=0
    )
    assert plan.table("changes").power_change_db.item() == 3
    assert not covengine.tune_antennas(
        path, sinr_db=sinr_db, power_change_db=(-10, 10), min_gain_percent=50
    ).summary["improved"]


@pytest.mark.parametrize(
    ("power", "eirp_dbm"),
    [({"power_dbm": 10}, 10 + 14), ({"rs_power_dbm": -18}, -18 + 10 * np.log10(600) + 14)],
)
def test_the_written_table_has_the_new_height_and_power(tmp_path, power, eirp_dbm):
    """Alone and short of signal, a mast on ground at 200 m can only gain by going up."""
    given = {"height_m": "", "height_amsl_m": 220, "eirp_dbm": "", "gain_dbi": 17, "loss_db": 3}
    cells = [cell(f"A{k}", azimuth_deg=180 * k, site_id="A", **LTE) | given | power for k in (0, 1)]
    cells.append(cells[0] | {"cell_id": "other", "layer": "high", "frequency_mhz": 1800})
    tables = {"grid": square(2000), "propagation": {"model": "hata"}}
    limits = {"height_change_m": (-6, 12), "height_step_m": 6, "power_change_db": (-2, 2)}
    with pytest.warns(covengine.CovengineWarning, match="share a panel"):
        plan = covengine.tune_antennas(
            write_project(tmp_path, cells, 200.0, **tables),
            **limits | {"layer": "net", "tilt": "none", "azimuth_change_deg": 0},
            min_gain_percent=0,
        )
    changes, sites = plan.table("changes"), plan.table("sites")
    assert sites.height_m.tolist() == [32, 32, 20]
    assert sites.eirp_dbm.to_numpy() == pytest.approx(eirp_dbm + np.array([2, 2, 0]))
    assert sites.gain_dbi.eq(14).all()
    assert (
        changes[["rank", "height_change_m", "power_change_db"]].values.tolist() == [[1, 12, 2]] * 2
    )
    ((key, value),) = power.items()
    by_hand = [own | {"height_amsl_m": 232, key: value + 2} for own in cells[:2]]
    expected = covengine.run(write_project(tmp_path / "hand", by_hand, 200.0, **tables)).raster()
    rerun = covengine.run(plan.project, tmp_path / "again")
    np.testing.assert_allclose(rerun.raster(layer="net"), expected, atol=0.005)


def test_coupled_and_steered_loads_are_found_anew_for_the_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr(few, "_WORK_OF_EXCHANGES", 0)
    monkeypatch.setattr(exhaustive, "MOST_WORK", 0)
    cells = scattered(1)
    cells += [
        c | {"cell_id": f"H{c['cell_id']}", "layer": "high", "frequency_mhz": 1800}
        for c in cells[:2]
    ]
    tables = {
        "traffic": {"population": 5000, "mbps": 80},
        "maps": {"coupled_loads": True, "rasters": ["sinr"]},
    }
    plan = covengine.tune_antennas(project(tmp_path, cells, **tables), layer="net", max_changes=2)
    new = plan.table("sites").set_index("cell_id")[["tilt_deg", "azimuth_deg"]]
    by_hand = [c | new.loc[c["cell_id"]].to_dict() for c in cells]
    assert plan.summary["improved"]
    for when, rows in (("before", cells), ("after", by_hand)):
        result = covengine.run(project(tmp_path / when, rows, **tables))
        above_km2 = (result.raster("sinr", "net") >= 5).sum() * PIXEL_KM2
        assert plan.summary[when]["area"]["above_sinr"] == pytest.approx(above_km2, rel=1e-4)
        assert plan.summary["overloaded_cells"][when] == (result.cells.load > 1).sum()
        assert getattr(plan, when).cells.load.equals(result.cells.load)
    assert not plan.before.cells.load.equals(plan.after.cells.load)


def test_a_repeater_and_its_donor_stay_and_are_in_the_sums(tmp_path):
    cells = scattered(7)
    repeater = cell("R", 1300, -1300, donor="C0", repeater_gain_db=105, height_m=15, eirp_dbm=50)
    limits = {"height_change_m": (-6, 6), "height_step_m": 6, "power_change_db": (-2, 0)}
    path = project(tmp_path, [*cells, repeater])
    with pytest.raises(covengine.InputError, match=r"follows its donor\. Keep C0"):
        covengine.tune_antennas(path, keep=["R"])
    with pytest.warns(covengine.CovengineWarning, match="so do their donors.*C0"):
        plan = covengine.tune_antennas(path, **limits)
    assert {"C0", "R"}.isdisjoint(plan.table("changes").cell_id)
    was, now = (run.cells.set_index("cell_id").eirp_dbm["R"] for run in (plan.before, plan.after))
    assert was == now > 35
    gain = np.subtract(*((run.raster("sinr") >= 5).sum() for run in (plan.after, plan.before)))
    # The search leaves out the repeater's noise.
    assert plan.summary["expected_gain"] / PIXEL_KM2 == pytest.approx(gain, rel=0.03)
    assert gain > 50


def test_row_order_and_workers_change_no_plan(tmp_path, monkeypatch):
    monkeypatch.setattr(few, "_WORK_OF_EXCHANGES", 50_000_000)
    cells = scattered(4, 8)
    first, second = (
        covengine.tune_antennas(project(tmp_path / str(n), rows), max_changes=3, workers=n)
        for n, rows in ((1, cells), (2, cells[::-1]))
    )
    assert not first.summary["tried_every_plan"]
    assert len(first.table("changes")) == 3
    assert first.table("changes").equals(second.table("changes"))
