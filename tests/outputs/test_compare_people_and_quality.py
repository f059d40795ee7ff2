"""`compare`'s people, SINR and throughput, against sums over whole rasters."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import shapely
from click.testing import CliRunner

import covengine
from covengine import CovengineWarning, compare
from covengine.cli import cli
from covengine.outputs import comparison
from covengine.outputs.distributions import Bins, Distribution
from covengine.statistics.zones import TileWeights
from tests import helpers as h

PEOPLE = np.random.default_rng(0).integers(0, 20, (40, 40)).astype(np.float32)
WEST = np.broadcast_to(np.clip(15.5 - np.arange(40), 0, 1), (40, 40))
"""Each pixel's share in the area "west", whose edge halves a column."""
RELEASED = Path(__file__).parents[1] / "released/format-1"


def lte(name, east_m, north_m, layer="low", **more):
    radio = {"technology": "lte", "bandwidth_mhz": 10, "eirp_dbm": 48, "layer": layer}
    return h.cell(name, east_m, north_m, **radio | more)


BEFORE = [lte("A", -1000, 0), lte("B", 900, 600), lte("H", 0, -900, "high", frequency_mhz=1800)]
AFTER = [BEFORE[0], lte("B", 600, -700), lte("H", 0, 900, "high", frequency_mhz=1800)]
AFTER.append(lte("N", -1200, 1200, "new", frequency_mhz=2100, bandwidth_mhz=20))


def run(folder, cells, people=PEOPLE, **tables):
    folder.mkdir(exist_ok=True)
    boxes = [shapely.box(-2000, -2000, -450, 2000), shapely.box(-450, -2000, 2000, 2000)]
    inputs = {"areas": h.write_layer(folder / "areas.geojson", boxes, name=["west", "east"])}
    if people is not None:
        inputs["population"] = h.write_raster(folder / "people_count.tif", people).name
    settings = {
        "inputs": inputs | tables.pop("inputs", {}),
        "grid": h.square(2000),
        "propagation": {"model": "hata", "radius_km": 5},
        "coverage": {"threshold_dbm": -55},
        "maps": {"rasters": ["sinr", "throughput"]},
    }
    return covengine.run(h.write_project(folder, cells, **settings | tables))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    results = [run(tmp_path_factory.mktemp("run"), cells) for cells in (BEFORE, AFTER)]
    for result in results:  # Only what a run stored may count.
        h.write_raster(result.folder.parent / "people_count.tif", 7 * PEOPLE)
    return results


def maps(result, layer):
    """Coverage, SINR and throughput of a layer, or of all as "any"."""
    layers = result.layers if layer == "any" else [layer]
    level, sinr, rate = (
        np.array([result.raster(name, own) for own in layers])
        for name in ("signal_level", "sinr", "throughput")
    )
    covered = level >= -55
    best = np.where(covered, sinr, -np.inf).max(axis=0)
    return covered.any(axis=0), best, np.where(covered, rate, 0).sum(axis=0)


def percentile(values, weights, share):
    order = np.argsort(values)
    return values[order][np.searchsorted(weights[order].cumsum(), share * weights.sum())]


@pytest.mark.parametrize("layer", ["low", "high", "any"])
def test_figures_are_sums_over_the_rasters(runs, tmp_path, monkeypatch, layer):
    monkeypatch.setattr(comparison, "SIDE", 12)
    table = compare(*runs, tmp_path).set_index(["layer", "area"])
    (old, old_db, old_mbps), (new, new_db, new_mbps) = (maps(result, layer) for result in runs)
    for area, share in (("all", np.ones_like(WEST)), ("west", WEST), ("east", 1 - WEST)):
        row, people = table.loc[layer, area], PEOPLE * share
        parts = {"before": old, "after": new, "gained": new & ~old, "lost": old & ~new}
        for name, where in parts.items():
            assert row[f"{name}_people"] == pytest.approx(people[where].sum(), abs=0.1)
        assert row.net_people == pytest.approx(people[new].sum() - people[old].sum(), abs=0.1)
        for ending, weights in (("", share), ("_by_people", people)):
            for name, pair, where, error in (
                ("sinr_db", (old_db, new_db), old & new, {"abs": 0.2}),
                ("throughput_mbps", (old_mbps, new_mbps), old | ~old, {"rel": 0.03}),
            ):
                if not (own := weights[where]).sum():
                    assert np.isnan(row[f"before_mean_{name}{ending}"])
                    continue
                for when, values in zip(("before", "after"), pair, strict=True):
                    mean = np.average(values[where], weights=own)
                    assert row[f"{when}_mean_{name}{ending}"] == pytest.approx(mean, abs=2e-3)
                    for key, part in (("p5", 0.05), ("median", 0.5)):
                        ends = (percentile(values[where], own, part + d) for d in (-1e-4, 1e-4))
                        found = row[f"{when}_{key}_{name}{ending}"]
                        assert any(found == pytest.approx(end, **error) for end in ends)
    assert min(table.loc[layer, "all"][["gained_people", "lost_people", "kept_people"]]) > 50
    with rasterio.open(tmp_path / layer / "sinr_change.tif") as file:
        np.testing.assert_array_equal(
            file.read(1)[old & new], new_db[old & new] - old_db[old & new]
        )
    with rasterio.open(tmp_path / layer / "throughput_change.tif") as file:
        expected = np.where(old | new, new_mbps - old_mbps, np.nan)
        np.testing.assert_allclose(file.read(1), expected, atol=1e-4)


def test_better_is_blue_and_worse_is_red(runs, tmp_path):
    def colours(name):
        entries = ElementTree.parse(tmp_path / f"low/{name}_change.qml").iterfind(".//*[@color]")
        return np.array([list(bytes.fromhex(own.get("color")[1:])) for own in entries])

    compare(*runs, tmp_path)
    for name in ("level", "sinr", "throughput"):
        red, _, blue = (rgb := colours(name)).T
        assert np.sign(blue - red).tolist() == [-1] * 4 + [0] + [1] * 4
        assert np.sign(np.diff(rgb.sum(axis=1))).tolist() == [1] * 4 + [-1] * 4
    red, _, blue = colours("coverage").T
    assert np.sign(blue - red).tolist() == [1, -1, 0, -1, 1]  # Gained, lost, kept, before, after.


def test_people_from_land_cover_are_those_of_each_runs_table(tmp_path):
    cover = np.where(np.indices((40, 40)).sum(axis=0) < 35, 23, 81).astype(np.uint8)
    tables = {"clutter": cover, "traffic": {"population": 9000}}
    results = [
        run(tmp_path / str(i), cells, None, inputs={"clutter_scheme": "nlcd"}, **tables)
        for i, cells in enumerate((BEFORE, AFTER))
    ]
    table = compare(*results, layer="low").set_index("area")
    for when, result in zip(("before", "after"), results, strict=True):
        own = result.areas.query("layer == 'low' and morphology == 'all'").set_index("area")
        expected = own.covered_population.to_dict()
        assert table[f"{when}_people"].to_dict() == pytest.approx(expected, abs=0.01)


def test_other_people_are_no_gain_of_the_networks(runs, tmp_path):
    with pytest.warns(CovengineWarning, match="people differ"):
        table = compare(runs[0], run(tmp_path, BEFORE, 2 * PEOPLE), layer="low")
    assert table.net_people.eq(0).all()
    assert table.before_people[0] == pytest.approx(2 * PEOPLE[maps(runs[0], "low")[0]].sum())


def test_what_one_run_lacks_is_said(runs, tmp_path):
    plain = run(tmp_path, AFTER, None, maps={"rasters": ["sinr"]}, grid=h.square(2000))
    with pytest.warns(CovengineWarning) as caught:
        table = compare(runs[0], plain)
    said = " ".join(str(warning.message) for warning in caught)
    assert "throughput of layer low is not compared" in said
    assert "stores its people" in said
    assert not [column for column in table if "throughput" in column]
    assert table.equals(compare(*runs)[table.columns])


def test_runs_that_store_no_people_give_their_tables_totals(runs, tmp_path):
    bare = [shutil.copytree(own.folder, tmp_path / str(i)) for i, own in enumerate(runs)]
    for folder, own in zip(bare, runs, strict=True):  # As an earlier version stored them.
        record = {key: value for key, value in own.record.items() if key != "network"}
        (folder / "run.json").write_text(json.dumps(record))
    with pytest.warns(CovengineWarning, match="Neither run stores"):
        table = compare(*bare, layer="low")
    assert "gained_people" not in table
    columns = ["before_people", "after_people", "net_people"]
    np.testing.assert_allclose(table[columns], compare(*runs, layer="low")[columns], atol=0.01)


def test_a_released_run_is_compared_with_one_of_today(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "copy")
    with (folder / "project.toml").open("a") as file:
        file.write("\n[traffic]\npopulation = 400\n")
    today = covengine.run(folder / "project.toml", tmp_path / "today")
    row = compare(folder / "results", today, tmp_path / "change").iloc[0]
    assert row.kept_people == pytest.approx(400 * row.kept_km2 / 4, rel=0.002)
    assert row.after_mean_sinr_db == pytest.approx(row.before_mean_sinr_db, abs=0.02)


def test_the_command_prints_them(runs):
    arguments = ["compare", *(str(result.folder) for result in runs)]
    text = CliRunner().invoke(cli, arguments).stdout
    row = json.loads(CliRunner().invoke(cli, [*arguments, "--json"]).stdout)[2]
    assert row["layer"] == "any"
    assert f"{row['gained_people']:,.0f}" in text
    line = next(line for line in text.splitlines() if "any: Mbit/s by people" in line)
    assert line.split()[5] == f"{row['after_mean_throughput_mbps_by_people']:.1f}"


@pytest.mark.parametrize("seed", range(5))
def test_percentiles_are_within_half_a_bin(seed):
    random, none = np.random.default_rng(seed), np.empty(0, np.intp)
    values, amounts = random.normal(10, 8, 500), random.exponential(1, 500)
    weights = TileWeights(np.ones(500), np.array([0]), none, none, none, np.empty(0))
    spread = Distribution(Bins(-30, 0.25, 321), 1)
    spread.add(weights, values, amounts)
    assert spread.figures(0)["p5"] == pytest.approx(percentile(values, amounts, 0.05), abs=0.125)
