"""All layers together, against sums of the layers' own rasters and closed forms."""

import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from click.testing import CliRunner
from scipy import ndimage
from scipy.spatial.distance import pdist

import covengine
from covengine import InputError
from covengine.cli import cli
from covengine.inputs.project_file import load_project
from covengine.pipeline import tiles
from covengine.planning.projects import as_it_stands
from tests import helpers as h

pytestmark = pytest.mark.filterwarnings("ignore::covengine.CovengineWarning")

PIXEL_KM2 = 0.01 / 0.9996**2
PEOPLE = np.random.default_rng(0).gamma(0.5, 20, (120, 120)).astype(np.float32)
THRESHOLDS = {"gsm900": -62, "lte800": -60, "nr3500": -75}
CELLS = [
    h.cell("G", -2000, 0, technology="gsm"),
    h.cell("L1", 0, 1500, technology="lte", frequency_mhz=800, bandwidth_mhz=10),
    h.cell("L2", 1500, -1500, technology="lte", frequency_mhz=800, bandwidth_mhz=10),
    h.cell("N", 500, 0, technology="nr", frequency_mhz=3500, bandwidth_mhz=20),
]


def project(folder, cells=CELLS, **tables):
    h.write_raster(folder / "people.tif", PEOPLE)
    halves = [shapely.box(-5000, -5000, 0, 5000), shapely.box(0, -5000, 5000, 5000)]
    areas = h.write_layer(folder / "areas.geojson", halves, name=["West", "East"])
    road = h.write_layer(folder / "road.geojson", [shapely.LineString([(-4000, 50), (4000, 50)])])
    inputs = {"population": "people.tif", "population_unit": "per_pixel", "areas": areas}
    usual = {
        "inputs": inputs | {"roads": road},
        "grid": h.square(5000),
        "coverage": {"threshold_dbm": THRESHOLDS},
        "propagation": {"radius_km": 7},
    }
    return h.write_project(folder, cells, h.hills(200), **usual | tables)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "TILE_SIDE", 32)
        return covengine.run(project(tmp_path_factory.mktemp("network")))


def covered_by(result):
    return {name: result.raster(layer=name) >= dbm for name, dbm in THRESHOLDS.items()}


def total(table, area="all"):
    return table[(table["area"] == area) & (table["morphology"] == "all")].iloc[0]


def test_the_table_counts_what_any_layer_covers(result):
    covered, people = np.any(list(covered_by(result).values()), axis=0), PEOPLE[10:110, 10:110]
    assert 0.2 < covered.mean() < 0.9
    for area, part in (("all", np.s_[:]), ("West", np.s_[:, :50])):
        row, own = total(result.network, area), covered[part]
        assert row["covered_km2"] == pytest.approx(own.sum() * PIXEL_KM2, rel=1e-4)
        assert row["uncovered_km2"] == pytest.approx((~own).sum() * PIXEL_KM2, rel=1e-4)
        assert row["covered_population"] == pytest.approx(people[part][own].sum(), rel=1e-4)
        assert row["uncovered_population"] == pytest.approx(people[part][~own].sum(), rel=1e-4)
    row = total(result.network)
    assert row["covered_road_percent"] == pytest.approx(100 * covered[49, 10:90].mean(), abs=0.01)
    density = result.raster("uncovered_people")
    assert np.nansum(density) * PIXEL_KM2 == pytest.approx(people[~covered].sum(), rel=1e-4)
    assert result.raster("population") == pytest.approx(people, rel=1e-4, abs=1e-4)


def test_the_best_layer_is_the_fastest_and_rates_add_up(result):
    covered = covered_by(result)
    lte, nr = (
        np.where(covered[n], result.raster("throughput", n), 0) for n in ("lte800", "nr3500")
    )
    expected = np.select(
        [(nr > 0) & (nr >= lte), lte > 0, covered["gsm900"], covered["nr3500"], covered["lte800"]],
        [3, 2, 1, 3, 2],
    )
    assert set(np.unique(expected)) == {0, 1, 2, 3}
    assert (result.raster("best_layer") == expected).all()
    combined = np.where(expected > 0, lte + nr, np.nan)
    np.testing.assert_array_equal(result.raster("combined_throughput"), combined)
    row, data, people = total(result.network), lte + nr > 0, PEOPLE[10:110, 10:110]
    assert row["data_km2"] == pytest.approx(data.sum() * PIXEL_KM2, rel=1e-4)
    assert row["mean_best_mbps"] == pytest.approx(np.maximum(lte, nr)[data].mean(), abs=0.01)
    mean_mbps = np.average(combined[data], weights=people[data])
    assert row["population_mean_combined_mbps"] == pytest.approx(mean_mbps, abs=0.01)


def test_without_rates_the_newest_wins_and_then_the_margin_not_the_level(tmp_path):
    cells = [
        h.cell("loud", technology="gsm", eirp_dbm=60),
        h.cell("quiet", technology="gsm", frequency_mhz=1800, eirp_dbm=50),
        h.cell("new", technology="umts", frequency_mhz=2100, eirp_dbm=40, radius_km=1),
    ]
    thresholds = {"threshold_dbm": {"gsm900": -70, "gsm1800": -102}}
    tables = {"grid": h.square(2000), "propagation": {"model": "free-space"}}
    run = covengine.run(h.write_project(tmp_path, cells, coverage=thresholds, **tables))
    best = np.array(["", *run.layers])[run.raster("best_layer")]
    assert (best[20, 22], best[20, 38]) == ("umts2100", "gsm1800")
    with pytest.raises(InputError, match=r"did not write it\. It needs best_layer, and the throug"):
        run.raster("combined_throughput")


def test_holes_are_ranked_by_people_and_add_up_to_the_table(result):
    labels, count = ndimage.label(~np.any(list(covered_by(result).values()), axis=0))
    sizes = np.bincount(labels.ravel())[1:]
    people = np.bincount(labels.ravel(), PEOPLE[10:110, 10:110].ravel())[1:]
    holes, row = result.holes, total(result.network)
    assert holes["holes"].sum() == count
    listed = result.geotable("holes")
    assert listed["population"].tolist() == pytest.approx(sorted(people[sizes >= 4])[::-1], 1e-3)
    assert holes["area_km2"].sum() == pytest.approx(row["uncovered_km2"], abs=1e-4)
    assert holes["population"].sum() == pytest.approx(row["uncovered_population"], abs=0.05)
    assert listed.to_crs(h.UTM).area.values * PIXEL_KM2 / 1e4 == pytest.approx(
        listed["area_km2"].values, rel=1e-3
    )
    assert (listed["area"] == np.where(listed["lon"] < 15, "West", "East")).all()
    for hole in listed.head().itertuples():
        metres = [h.GEOD.inv(hole.lon, hole.lat, c["lon"], c["lat"])[2] for c in CELLS]
        assert hole.nearest_site_km == pytest.approx(min(metres) / 1000, abs=0.002)
    findings = result.findings.query("kind == 'hole'")
    assert findings["impact_population"].tolist() == listed["population"].tolist()


def test_holes_add_up_with_water_fine_land_cover_and_slanted_areas(tmp_path):
    random = np.random.default_rng(3)
    cover = random.choice(np.uint8([30, 50, 80]), (60, 60)).repeat(7, 0).repeat(7, 1)
    h.write_raster(tmp_path / "cover.tif", cover, 25.0)
    areas = h.write_layer(tmp_path / "a.geojson", [shapely.Point(0, 0).buffer(4321)], name=["Disc"])
    inputs = {"areas": areas, "clutter": "cover.tif", "clutter_scheme": "worldcover"}
    run = covengine.run(project(tmp_path, inputs=inputs, traffic={"population": 50_000}))
    row = total(run.network)
    assert 0 < row["uncovered_km2"] < row["area_km2"] < 0.75 * np.pi * 4.321**2
    assert run.holes["area_km2"].sum() == pytest.approx(row["uncovered_km2"], abs=1e-3)
    assert run.holes["population"].sum() == pytest.approx(row["uncovered_population"], abs=0.2)


def test_tiles_workers_and_row_order_change_nothing(result, tmp_path):
    other = covengine.run(project(tmp_path, CELLS[::-1]), workers=1)
    for name in ("network", "holes", "findings"):
        pd.testing.assert_frame_equal(getattr(result, name), getattr(other, name), atol=2e-3)
    for name in result.record["network"]["rasters"]:
        np.testing.assert_allclose(result.raster(name), other.raster(name), rtol=1e-5)


def test_a_plain_project_gets_only_the_table(tmp_path):
    run = covengine.run(h.write_project(tmp_path, grid=h.square(2000)))
    assert total(run.network)["covered_km2"] == total(run.areas)["covered_km2"]
    assert run.record["network"].keys() == {"rasters", "total"}
    assert not run.record["network"]["rasters"]
    (run.folder / "holes.csv").write_text("rank,area_km2,lat,lon\n")  # The user's own.
    with pytest.raises(InputError, match=r"did not write it.*holes = true"):
        _ = run.holes


def test_a_run_with_no_sites_covers_nothing(tmp_path):
    run = covengine.run({"inputs": {"terrain": 0}, "grid": h.square(2000)}, tmp_path)
    assert total(run.network)["uncovered_km2"] == pytest.approx(1600 * PIXEL_KM2, rel=1e-4)


def test_layers_may_have_the_names_of_the_network_s_files_and_no_holes(tmp_path):
    names = ["network", "holes", "best_layer", "all layers"]
    cells = [h.cell(name, layer=name) for name in names]
    run = covengine.run(h.write_project(tmp_path, cells, grid=h.square(1000)))
    assert run.raster("best_layer").all() and run.raster(layer="best_layer").all()
    assert len(run.holes) == len(run.geotable("holes")) == len(run.geotable("findings")) == 0
    assert "holes" in pyogrio.list_layers(covengine.export(run, tmp_path / "a.gpkg"))


def test_switches_remove_their_files_and_unused_keys_are_refused(tmp_path):
    assert (covengine.run(project(tmp_path)).folder / "holes.geojson").exists()
    off = {"maps": False, "holes": False, "interference": False}
    folder = covengine.run(project(tmp_path, network=off)).folder
    assert not {"holes", "findings", "best_layer"} & {path.stem for path in folder.iterdir()}
    for key, value in (("most_holes", 5), ("window_db", 3), ("highest_blocking", 0.1)):
        outcome = CliRunner().invoke(
            cli, ["check", str(project(tmp_path, network=off | {key: value}))]
        )
        assert outcome.exit_code == 2
        assert f"network.{key}: it has no effect" in outcome.output


def test_maps_reach_plots_and_exports(result, tmp_path):
    assert result.xarray("combined_throughput").attrs["units"] == "Mbit/s"
    legend = result.plot("best_layer").get_legend()
    assert {text.get_text() for text in legend.get_texts()} == set(THRESHOLDS)
    assert len(result.geotable("network")) == 12
    with pytest.raises(InputError, match="all layers together"):
        result.path("best_layer", "lte800")
    package = covengine.export(result, tmp_path / "a.gpkg", raster="best_layer")
    best = pyogrio.read_dataframe(package, layer="best_layer").set_index("label")["area_km2"]
    assert best.sum() == pytest.approx(total(result.network)["covered_km2"], rel=1e-4)
    holes = pyogrio.read_dataframe(package, layer="holes")
    assert holes.area.values * PIXEL_KM2 / 1e4 == pytest.approx(holes["area_km2"].values, rel=1e-3)
    assert len(pyogrio.read_dataframe(package, layer="findings")) == len(result.findings)
    kmz = covengine.export(result, tmp_path / "a.kmz", raster="uncovered_people")
    assert b"uncovered_people" in zipfile.ZipFile(kmz).read("doc.kml")


def test_the_command_gives_the_summary(result, tmp_path):
    path, row = str(project(tmp_path)), total(result.network)
    text = CliRunner().invoke(cli, ["run", path]).stdout
    people, km2 = row["uncovered_population"], row["uncovered_km2"]
    assert f"{people:,.0f} people and {km2:.1f} km² of land have no service" in text
    assert "any layer" in text and "1. Hole 1" in text
    network = json.loads(CliRunner().invoke(cli, ["run", path, "--json"]).stdout)["network"]
    assert network["total"]["uncovered_km2"] == pytest.approx(row["uncovered_km2"])
    assert network["holes"]["first"][0]["population"] == pytest.approx(
        result.holes["population"][0]
    )


def test_the_report_opens_with_who_has_no_service_and_what_to_fix(result):
    page, row = (result.folder / "report.html").read_text("utf-8"), total(result.network)
    summary = page[: page.index("<h2>Layer")]
    people, km2 = row["uncovered_population"], row["uncovered_km2"]
    assert f"{people:,.0f} people and {km2:.1f} km² with no service" in summary
    assert result.findings["remedy"][0] in summary
    assert f"<td>{result.holes['population'][0]:,.0f}</td>" in summary
    assert all(
        text in summary for text in ("Any layer", "Map: Best layer", "Map: Uncovered people")
    )


def test_findings_of_one_site_do_not_hide_each_other_in_the_report(tmp_path):
    lte = {"technology": "lte", "bandwidth_mhz": 5, "beamwidth_deg": 65}
    cells = [h.cell(f"C{a}", azimuth_deg=a, **lte) for a in (0, 120, 240)]
    tables = {"grid": h.square(1000), "traffic": {"mbps": 900}, "network": {"maps": True}}
    text = CliRunner().invoke(cli, ["run", str(h.write_project(tmp_path, cells, **tables))]).stdout
    assert "overload 3" in text
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    centres = re.findall(r'<circle cx="(\d+)" cy="(\d+)" r="17"', page)
    assert len(centres) == 3
    assert pdist(np.array(centres, float)).min() >= 2 * 17


def test_the_summary_says_so_where_nothing_lacks_service(tmp_path):
    tables = {"grid": h.square(500), "traffic": {"population": 10}}
    text = CliRunner().invoke(cli, ["run", str(h.write_project(tmp_path, **tables))]).stdout
    assert "All the mapped land has service. There are no coverage holes." in text


def test_a_released_run_says_that_it_has_none():
    folder = next((Path(__file__).parents[1] / "released" / "format-1").rglob("run.json")).parent
    old = covengine.Result(folder)
    for read in (lambda: old.network, lambda: old.findings, lambda: old.path("best_layer")):
        with pytest.raises(InputError, match="this run did not write it"):
            read()


def test_planners_leave_the_table_out_where_there_are_no_sites_yet(tmp_path):
    tables = {"inputs": {"terrain": 0}, "grid": h.square(2000), "network": {"holes": True}}
    with pytest.raises(InputError, match=r"network\.holes: it has no effect"):
        covengine.run(tables, tmp_path)
    assert not as_it_stands(load_project(tables)).settings.given("network")
