import json

import numpy as np
import pytest
from click.testing import CliRunner

import covengine
from covengine.api.planning import tune_antennas
from covengine.cli.tune import command
from covengine.config.planning import TuningOptions
from covengine.errors import InputError
from covengine.planning.samples import sample_points
from covengine.planning.tuning import field as fields
from covengine.planning.tuning import tune as tuning
from covengine.planning.tuning.levers import levers_of
from covengine.planning.tuning.mounts import mounts_of
from covengine.planning.tuning.search import ascend
from covengine.planning.tuning.tally import Tally
from covengine.planning.workbench import workbench
from tests.helpers import cell, free_space_db, hills, square, write_project

LTE = {"technology": "lte", "bandwidth_mhz": 10, "layer": "net"}
DEFAULTS = TuningOptions.of(tune_antennas.__kwdefaults__, tune_antennas)


def network(folder, columns=lambda i: LTE, **tables):
    sites = [(-1100, -900), (1000, -700), (-200, 1100), (1200, 1300)]
    cells = [
        cell(f"S{s}{'ABC'[k]}", *at, site_id=f"S{s}", azimuth_deg=120 * k, tilt_deg=1)
        | columns(3 * s + k)
        for s, at in enumerate(sites)
        for k in range(3)
    ]
    settings = {"propagation": {"model": "hata", "radius_km": 3}, "grid": square(2000)}
    return write_project(
        folder, cells, hills(), coverage={"threshold_dbm": -60}, **settings | tables
    )


def apart(a, b):
    return np.abs((a - b + 180) % 360 - 180)


@pytest.mark.parametrize("followed", [32, 8])
@pytest.mark.parametrize(
    "columns",
    [
        lambda i: LTE | {"load": 0.2 + 0.06 * i, "frequency_mhz": 900 + 4 * (i % 3)},
        lambda i: {"technology": "gsm", "channels": f"{1 + i % 4} {5 + i % 3}" if i % 2 else "1"},
        lambda i: LTE | {"load": 0.5} | ({"array_columns": 4, "array_rows": 4} if i % 4 else {}),
    ],
)
def test_running_sums_give_the_full_runs_sinr(tmp_path, monkeypatch, columns, followed):
    monkeypatch.setattr(fields, "FOLLOWED", followed)
    with workbench(network(tmp_path, columns), None, "tuned", 1, False) as bench:
        layer = bench.study.layers[0]
        bench.require_rasters(layer, "sinr")
        study = bench.study
        limits = {"height_change_m": (-9, 6), "power_change_db": (-4, 2)}
        mounts = mounts_of(study, layer, DEFAULTS.model_copy(update=limits))
        points, levers = sample_points(study, 1), levers_of(mounts, range(12))
        field, random = tuning._field(bench, layer, mounts, points), np.random.default_rng(0)
        for lever in random.choice(levers, size=60 if followed == 32 else 0):
            moves = lever.along(random.choice([*lever.choices]), field.settings)
            for i, setting in moves[random.integers(len(moves))].items():
                field.move(i, setting)
        mapped = tuning._run(bench, layer, field.settings).raster("sinr").ravel()
    # Two back lobes of one mast can be exactly equal, and then either cell may serve.
    untied = field.top_mw[0, 0] > 1.0001 * field.top_mw[0, 1]
    assert untied.mean() > 0.9
    sinr_db = np.minimum(10 * np.log10(field.outcome(np.arange(len(points)))[1]), 50)
    assert np.abs(sinr_db - mapped)[untied].max() < 0.02
    for i, paths in field.paths.items():
        _, sinr = field.interferers(i).outcome(field.powers_mw(i, [field.settings[i]]))
        error_db = np.minimum(10 * np.log10(sinr[0]), 50) - mapped[paths.points]
        assert np.abs(error_db[untied[paths.points]]).max() < 0.02


def test_gain_is_the_rasters_and_limits_hold(tmp_path):
    limits = {"tilt_range_deg": (1, 7), "tilt_step_deg": 2, "azimuth_change_deg": 25}
    limits |= {"azimuth_step_deg": 10, "sector_separation_deg": 105, "keep": ["S0", "S1?"]}
    project = network(tmp_path)
    plan = tune_antennas(project, **limits)
    rerun = covengine.run(plan.project, tmp_path / "again")
    for when, result in (("before", plan.before), ("after", rerun)):
        figures = plan.summary[when]["area"]
        share = 100 * np.mean(result.raster("sinr") >= 5)
        assert figures["above_sinr_percent"] == pytest.approx(share, abs=0.01)
        land = result.areas.query("area == 'all' and morphology == 'all'")
        assert figures["covered"] == pytest.approx(land.covered_km2.item(), abs=1e-4)
    was, now = (plan.summary[when]["area"] for when in ("before", "after"))
    assert now["above_sinr"] > was["above_sinr"]
    assert now["covered"] >= was["covered"]
    changes, sites = plan.table("changes"), plan.table("sites")
    assert set(changes.site_id) <= {"S2", "S3"}
    assert set(sites.tilt_deg) <= {1, 3, 5, 7}
    assert set(apart(changes.old_azimuth_deg, changes.new_azimuth_deg)) <= {0, 10, 20}
    azimuths = sites.azimuth_deg.to_numpy().reshape(4, 3)
    assert apart(azimuths, np.roll(azimuths, 1, axis=1)).min() >= 105
    assert (
        tune_antennas(project, tmp_path / "b", workers=1, **limits).table("changes").equals(changes)
    )


def test_a_lone_sector_turns_to_face_the_region(tmp_path):
    lone = cell("A", -6000, 0, azimuth_deg=65, **LTE) | {"eirp_dbm": 15}
    project = write_project(
        tmp_path, [lone], grid=square(1000), propagation={"model": "free-space"}
    )
    plan = tune_antennas(project, tilt="none")
    assert plan.table("changes").new_azimuth_deg.item() == pytest.approx(90, abs=5)


def test_electrical_tilt_for_people_on_a_thinned_lattice(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_POINTS", 400)
    project = network(tmp_path, traffic={"population": 5000})
    plan = tune_antennas(project, weight="people", tilt="electrical", azimuth_change_deg=0)
    changes, was, now = plan.table("changes"), plan.summary["before"], plan.summary["after"]
    assert plan.summary["stride_pixels"] == 2
    assert was["people"]["total"] == pytest.approx(5000, abs=1)
    assert now["people"]["above_sinr"] > was["people"]["above_sinr"]
    assert now["people"]["covered"] >= was["people"]["covered"]
    assert changes.new_tilt_deg.eq(1).all()
    assert changes.new_azimuth_deg.equals(changes.old_azimuth_deg)
    assert changes.new_electrical_tilt_deg.between(1, 12).all()


def test_a_plan_that_loses_coverage_is_never_handed_over(tmp_path, monkeypatch):
    def spoil(tally, *_):
        tally.restore({i: mount.extremes()[-1] for i, mount in enumerate(tally.mounts)})
        return True, False

    monkeypatch.setattr(tuning, "_search", spoil)
    plan = tune_antennas(network(tmp_path), tilt_range_deg=(0, 30))
    assert [attempt["verdict"] for attempt in plan.summary["attempts"]] == ["lost coverage"] * 3
    assert not plan.summary["improved"]
    assert plan.table("changes").empty
    np.testing.assert_array_equal(plan.after.raster("sinr"), plan.before.raster("sinr"))


@pytest.mark.parametrize(("guarded", "expected_deg"), [(False, 30), (True, 5)])
def test_the_search_itself_gives_up_no_coverage(tmp_path, guarded, expected_deg):
    """A sector faces north. Turning right gains a place at 60°, and loses one at −40°.

    With 0.6 dB for the depression, the second is 6.3 dB below boresight after a turn of 5°, and
    7.7 dB after 10° (TR 36.814). Both thresholds are 7 dB below boresight.
    """
    tables = {"grid": square(1200, 20), "propagation": {"model": "free-space", "radius_km": 2}}
    project = write_project(tmp_path, [cell(azimuth_deg=0, **LTE)], **tables)
    with workbench(project, None, "tuned", 1, False) as bench:
        layer, points = bench.study.layers[0], sample_points(bench.study, 1)
        options = TuningOptions.of(tune_antennas.__kwdefaults__ | {"tilt": "none"}, tune_antennas)
        mounts = mounts_of(bench.study, layer, options)
        field = tuning._field(bench, layer, mounts, points)
    paths, weights = field.paths[0], np.zeros((2, len(points)))
    for row, angle in enumerate(np.radians([60, -40])):
        away_m = np.hypot(paths.east_m - 1000 * np.sin(angle), paths.north_m - 1000 * np.cos(angle))
        weights[row, paths.points[away_m.argmin()]] = 1
    level_dbm = 55 - free_space_db(900, 1000) - 7
    sinr_db = level_dbm - 10 * np.log10(field.noise_mw[0])
    tally = Tally(field, mounts, weights[: 1 + guarded], sinr_db, level_dbm, 0.02, 0)
    assert ascend(tally, 0, np.inf, bench.progress)
    assert field.settings[0].azimuth_deg == expected_deg


def test_the_electrical_range_includes_the_patterns_own_tilt(tmp_path, monkeypatch):
    monkeypatch.setattr("covengine.planning.tuning.mounts._shape", lambda *_: (True, 4.0))
    with workbench(network(tmp_path), None, "tuned", 1, False) as bench:
        options = DEFAULTS.model_copy(update={"tilt": "electrical", "tilt_range_deg": (2, 6)})
        mount = mounts_of(bench.study, bench.study.layers[0], options)[0]
    assert mount.choices["electrical_tilt_deg"] == [-2, -1, 0, 1, 2]


def test_command_reports_its_time_limit(tmp_path):
    arguments = [str(network(tmp_path)), "--time-limit-s", "0.001", "--json"]
    summary = json.loads(CliRunner().invoke(command, arguments).stdout)
    assert summary == json.loads((tmp_path / "tuned/summary.json").read_text())
    assert summary["cut_by_time_limit"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tilt_range_deg": (8, 2)}, "not below"),
        ({"tilt_range_deg": 8}, "list of 2 values"),
        ({"sinr_db": float("nan")}, "sinr_db"),
        ({"seed": -1}, "seed"),
        ({"tilt": "electric"}, "electrical"),
        ({"tilt": "none", "tilt_step_deg": 2}, "no effect"),
        ({"azimuth_change_deg": 2}, "smaller step"),
        ({"max_changes": 0}, "max_changes"),
        ({"max_changes": 2.5}, "whole number"),
        ({"min_gain_percent": -1}, "min_gain_percent"),
        ({"height_step_m": 2}, "no effect"),
        ({"power_step_db": 2}, "no effect"),
        ({"power_change_db": (40, 46)}, "too large"),
        ({"height_change_m": (20, 40)}, "leaves out 0"),
        ({"height_change_m": (-2, 2)}, "smaller step"),
        ({"height_change_m": (-30, 30), "height_step_m": 1}, "needs path loss"),
        ({"height_change_m": (-36, 0), "height_step_m": 36}, "no mast"),
        ({"height_change_m": (-3, 3), "keep": "S?A"}, "holds its whole mast"),
        ({"keep": "S9"}, "no such cell"),
        ({"keep": "*"}, "none of its antennas"),
        ({"weight": "people"}, "no people"),
        ({"layer": "nett"}, "one of: net"),
    ],
)
def test_bad_options(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        tune_antennas(network(tmp_path), **options)
