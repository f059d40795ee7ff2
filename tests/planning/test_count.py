"""covengine count, against plain geometry and Hata's formula on synthetic ground."""

import json
import math
import re

import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from pyproj import Transformer
from scipy.spatial import KDTree

import covengine
from covengine.cli import cli
from covengine.pathloss.engine import PathLoss
from covengine.planning.counting import coverage
from covengine.planning.counting.ground import Part
from tests import helpers as h

URBAN_KM = 0.774
"""COST 231 reaches the reference method's 131.9 dB here, at 1755 MHz from 30 m."""
HATA = {"model": "hata", "diffraction": "none"}
GRASS, HOUSES, TOWN, WATER = 71, 22, 23, 11
"""NLCD's codes."""


def project(folder, half_m=2500, pixel_m=50, cells=None, environment="urban", **tables):
    tables = {
        "grid": h.square(half_m, pixel_m),
        "propagation": HATA | {"environment": environment},
    } | tables
    if "clutter" in tables:
        tables["propagation"] = HATA
        tables["inputs"] = {"clutter_scheme": "nlcd"} | tables.get("inputs", {})
    path = h.write_project(folder, cells, **tables)
    if cells is None:
        path.write_text(re.sub(r'"?sites"? = "cells.csv", ', "", path.read_text()))
    return path


def offsets_m(sites):
    x, y = Transformer.from_crs(4326, h.UTM, always_xy=True).transform(sites["lon"], sites["lat"])
    return np.column_stack([x, y]) - h.CENTRE


def share_within(sites, radius_km, box_m):
    """Of a rectangle, by polygons. The grid's scale at its central meridian is 0.9996."""
    discs = shapely.buffer(shapely.points(offsets_m(sites)), 999.6 * radius_km, quad_segs=64)
    box = shapely.box(*box_m)
    return shapely.union_all(discs).intersection(box).area / box.area


def row(count, area="all", morphology="all"):
    return count.counts.set_index(["area", "morphology"]).loc[area, morphology]


def halves(folder, half_m=2500, border_m=0):
    boxes = [
        shapely.box(-half_m, -half_m, border_m, half_m),
        shapely.box(border_m, -half_m, half_m, half_m),
    ]
    return h.write_layer(folder / "areas.geojson", boxes, name=["west", "east"])


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return covengine.count_stations(project(tmp_path_factory.mktemp("city"), 5000))


def test_a_flat_city_takes_fewer_than_the_hexagons_and_geometry_confirms_it(city):
    total = row(city)
    discs = 0.95 * 100 / (math.pi * URBAN_KM**2)
    assert discs <= total.lower_bound <= total.needed <= 64
    assert total.needed <= 1.15 * total.lower_bound
    assert total.needed == len(city.sites) == city.sites["site_id"].nunique() == total.to_add
    share = share_within(city.sites, URBAN_KM, (-5000, -5000, 5000, 5000))
    assert total.covered_percent >= 95
    assert total.covered_percent == pytest.approx(100 * share, abs=0.3)
    assert (total.existing, total.formula_stations) == (0, 65)


def test_the_network_is_an_ordinary_project_whose_run_gives_the_same_coverage(city, tmp_path):
    areas = covengine.run(city.project, tmp_path).areas.set_index("morphology")
    assert areas.loc["urban", "covered_percent"] == pytest.approx(
        row(city).covered_percent, abs=0.002
    )
    assert (tmp_path / "coverage.qgs").is_file()


def test_the_curve_rises_and_never_beats_discs_that_do_not_overlap(city):
    curve = city.curve.query("morphology == 'all'").set_index("target_percent")["stations"]
    assert curve.is_monotonic_increasing
    assert curve[95] == row(city).needed
    assert (curve >= curve.index / (math.pi * URBAN_KM**2)).all()
    assert curve[50] <= 28 < 65 < curve[99.5]


def test_the_report_opens_with_the_count(city):
    total, page = row(city), (city.folder / "report.html").read_text(encoding="utf-8")
    lead = re.search('class="lead"><b>(.*?)</b>', page)[1]
    assert re.fullmatch(
        rf"{total.needed:.0f} stations cover 95(\.\d)? % of the land, and at least "
        rf"{total.lower_bound:.0f} are needed\. 0 sites exist, "
        rf"and {total.needed:.0f} more are required\.",
        lead,
    )


def test_sixteen_villages_get_a_station_each(tmp_path):
    cover = np.full((400, 400), GRASS, np.uint8)
    for top in range(45, 400, 100):
        for left in range(45, 400, 100):
            cover[top : top + 8, left : left + 8] = HOUSES
    count = covengine.count_stations(project(tmp_path, 20_000, 100, clutter=cover))
    villages = row(count, morphology="suburban")
    assert villages.needed == villages.lower_bound == 16
    assert villages.formula_stations == 4
    at_m = offsets_m(count.sites.query("morphology == 'suburban'"))
    assert len({tuple(own) for own in (at_m // 10_000).tolist()}) == 16
    assert row(count).needed == 16 + row(count, morphology="rural").needed


def test_villages_within_reach_of_each_other_share_stations(tmp_path):
    """Over farmland, Hata's open curve takes the suburban budget beyond 4 km."""
    cover = np.full((200, 200), GRASS, np.uint8)
    for top in range(23, 200, 50):
        for left in range(23, 200, 50):
            cover[top : top + 4, left : left + 4] = HOUSES
    network = {"suburban": {"mast_height_m": 60}}
    path = project(tmp_path, 5000, clutter=cover, reference_network=network)
    measured, given = (covengine.count_stations(path, radius_km=own) for own in (None, 14.0))
    assert row(measured, morphology="suburban").needed < 16
    assert row(measured, morphology="suburban").needed == row(given, morphology="suburban").needed


def test_a_radius_that_would_cut_off_interference_is_raised(tmp_path):
    path = project(tmp_path, reference_network={"urban": {"demand_mbps": 1500}})
    usual, short = (covengine.count_stations(path, radius_km=own).summary for own in (None, 0.8))
    assert short["stations"][0]["radius_km"] == pytest.approx(2.5 * URBAN_KM, rel=0.05)
    assert short["counts"] == usual["counts"]
    assert any("--radius-km would cut off" in own for own in short["warnings"])


def test_building_entry_loss_is_not_taken_on_top_of_the_budget_s(tmp_path):
    outdoors, indoors = (
        covengine.count_stations(
            project(tmp_path / str(i), propagation={"model": "p1812", "environment": "urban"} | own)
        ).sites
        for i, own in enumerate([{}, {"p1812": {"building_entry_db": 11}}])
    )
    assert indoors.equals(outdoors)


def test_a_town_s_stations_serve_the_houses_between_its_blocks(tmp_path):
    chequered = np.where(np.add.outer(np.arange(50) // 2, np.arange(50) // 2) % 2, HOUSES, TOWN)
    count = covengine.count_stations(project(tmp_path, clutter=chequered.astype(np.uint8)))
    assert row(count, morphology="suburban").needed == 0
    assert row(count, morphology="suburban").covered_percent >= 95


def test_land_cover_that_is_finer_than_the_map_keeps_its_hamlets(tmp_path):
    cover = np.full((120, 120), GRASS, np.uint8)
    cover[10::50, 10::50] = HOUSES
    count = covengine.count_stations(project(tmp_path, 6000, 300, clutter=cover))
    hamlets = row(count, morphology="suburban")
    assert hamlets.area_km2 == pytest.approx(0.09, rel=0.15)
    assert hamlets.needed >= 1
    assert hamlets.covered_percent == 100
    assert any("takes for more open ground" in own for own in count.summary["warnings"])


def test_a_site_on_a_lawn_serves_the_town_around_it(tmp_path):
    cover = np.full((100, 100), TOWN, np.uint8)
    cover[49:51, 49:51] = GRASS
    count = covengine.count_stations(project(tmp_path, cells=[h.cell("S", 0, 0)], clutter=cover))
    assert row(count, morphology="urban").existing == 1
    assert any("rural land is only 0.04 km²" in own for own in count.summary["warnings"])


def test_a_count_without_sites_leaves_no_maps_of_an_earlier_extension(tmp_path):
    folder = covengine.count_stations(project(tmp_path, 1000, cells=[h.cell("S", 0, 0)])).folder
    assert list((folder / "extended").rglob("signal_level.tif"))
    covengine.count_stations(project(tmp_path, 1000))
    left = [own for own in (folder / "extended").rglob("*") if ".covengine" not in own.parts]
    assert not [own for own in left if own.is_file()]


def test_existing_sites_keep_their_positions_and_change_no_new_network(tmp_path):
    cells = [
        h.cell(f"S{i}", east, north, height_m=12)
        for i, (east, north) in enumerate([(-1500, 0), (1500, 300), (1510, 310)])
    ]
    alone = covengine.count_stations(project(tmp_path / "alone"))
    count = covengine.count_stations(
        project(tmp_path / "with", cells=cells, receiver={"height_m": 9})
    )
    assert count.sites.equals(alone.sites)
    total, kept = row(count), count.extended.cells
    assert total.existing == 3
    assert total.needed - 3 <= total.to_add < total.needed
    assert len(kept) == total.to_add + 3
    assert KDTree(offsets_m(kept)).query([(-1500, 0), (1500, 300), (1510, 310)])[0].max() < 0.2
    assert share_within(kept, URBAN_KM, (-2500, -2500, 2500, 2500)) > 0.947


def test_each_area_holds_the_target_in_a_district_that_the_region_would_leave_out(tmp_path):
    path = project(tmp_path, inputs={"areas": halves(tmp_path, border_m=2300)})
    region, each = (
        covengine.count_stations(path, tmp_path / str(own), target_percent=80, each_area=own)
        for own in (False, True)
    )
    assert row(region, "east").covered_percent < 80
    for name, box_m in (("west", (-2500, -2500, 2300, 2500)), ("east", (2300, -2500, 2500, 2500))):
        assert row(each, name).covered_percent >= 80
        assert share_within(each.sites, URBAN_KM, box_m) > 0.79
    table = each.counts.query("morphology == 'all'")
    assert table["needed"].iloc[0] == table["needed"].iloc[1:].sum()
    assert (each.counts["lower_bound"] <= each.counts["needed"]).all()


def test_people_are_covered_where_they_live(tmp_path):
    people = np.zeros((50, 50), np.float32)
    people[5:10, 5:10] = people[40:45, 38:43] = 100
    inputs = {
        "population": h.write_raster(tmp_path / "people.tif", people).name,
        "population_unit": "per_pixel",
    }
    count = covengine.count_stations(project(tmp_path, inputs=inputs), weight="people")
    assert (row(count).needed, row(count).lower_bound) == (2, 2)
    assert row(count).covered_percent >= 95 > 20 > row(count).covered_area_percent


def test_the_count_says_how_little_is_known_of_the_people(tmp_path):
    people = np.full((50, 50), np.nan, np.float32)
    people[:5, :5] = 100
    raster = h.write_raster(tmp_path / "people.tif", people)
    path = project(tmp_path, inputs={"population": raster.name, "population_unit": "per_pixel"})
    printed = CliRunner().invoke(cli, ["count", str(path), "--weight", "people"]).stdout
    assert "required. People are known on only 1.0 % of the land" in " ".join(printed.split())


def test_terrain_that_is_clipped_to_an_outline_is_counted_within_it(tmp_path):
    row_px, col_px = np.ogrid[-24.5:25, -24.5:25]
    heights = np.where(np.hypot(row_px, col_px) < 25, 300, np.nan).astype(np.float32)
    terrain = h.write_raster(tmp_path / "dem.tif", heights)
    tables = {"grid": {"resolution_m": 50}, "inputs": {"terrain": terrain.name}}
    total = row(covengine.count_stations(project(tmp_path, **tables)))
    assert total.area_km2 == pytest.approx(math.pi * 2.5**2, rel=0.06)
    assert total.covered_percent >= 95


def test_web_mercator_measures_the_reach_on_the_ground(tmp_path):
    x, y = Transformer.from_crs(h.UTM, 3857, always_xy=True).transform(*h.CENTRE)
    grid = {"crs": "EPSG:3857", "resolution_m": 50, "bounds": [x, y, x + 4000, y + 4000]}
    summary = covengine.count_stations(project(tmp_path, grid=grid)).summary
    assert summary["stations"][0]["reach_km"] == pytest.approx(URBAN_KM, rel=0.03)


def test_a_road_alone_takes_a_station_for_each_two_radii_to_a_vehicle(tmp_path):
    road = h.write_layer(
        tmp_path / "roads.geojson", [shapely.LineString([(-4990, 10), (4990, 10)])], name=["A1"]
    )
    path = project(tmp_path, 5000, inputs={"roads": road})
    count = covengine.count_stations(path, target_percent=0, road_percent=100)
    vehicle_km = URBAN_KM * 10 ** ((12 - 6) / (44.9 - 6.55 * math.log10(30)))
    assert row(count).needed == math.ceil(9.98 / (2 * vehicle_km))
    assert row(count).covered_road_percent == 100
    assert row(count).covered_area_percent < 20


def test_capacity_goes_where_the_load_is(tmp_path):
    (tmp_path / "demand.csv").write_text(
        "area,morphology,demand_mbps\nwest,urban,1500\neast,urban,20\n"
    )
    tables = {"inputs": {"areas": halves(tmp_path)}, "reference_network": {"demand": "demand.csv"}}
    count = covengine.count_stations(project(tmp_path, **tables))
    total, added = row(count), count.sites.query("role == 'capacity'")
    assert len(added) == total.for_capacity == row(count, "west").for_capacity > 5
    assert set(added["frequency_mhz"]) == {2535}
    assert total.carried_percent > 93
    assert f"({len(added)} of them for capacity)" in (count.folder / "report.html").read_text(
        "utf-8"
    )
    carries = {own["layer"]: own["station_capacity"] for own in count.summary["capacities"]}
    in_reach = (offsets_m(count.sites.query("role == 'coverage'"))[:, 0] < 1000 * URBAN_KM).sum()
    assert in_reach * carries["lte1800"] + len(added) * carries["lte2600"] >= 0.93 * 1500
    # The method's station has three sectors, each with the mean rate of the network's own run.
    west_mbps = count.result.raster("throughput", "lte1800")[:, :50]
    is_covered = count.result.raster("coverage_probability", "lte1800")[:, :50] >= 0.5
    assert carries["lte1800"] == pytest.approx(3 * west_mbps[is_covered].mean(), rel=0.03)


def test_erlangs_take_as_many_stations_as_erlang_b_asks_for(tmp_path):
    network = {"preset": "gsm", "urban": {"subscribers": 60_000}}
    count = covengine.count_stations(project(tmp_path, reference_network=network))
    total, by_formula = (
        row(count),
        count.result.reference_network.set_index("morphology").loc["urban"],
    )
    assert by_formula.limited_by == "capacity"
    assert 0.93 * by_formula.stations <= total.lower_bound <= by_formula.stations
    assert total.lower_bound <= total.needed <= 1.3 * by_formula.stations


def test_demand_that_no_network_on_these_pixels_carries_is_not_called_met(tmp_path):
    path = project(tmp_path, 500, 100, reference_network={"urban": {"demand_mbps": 100_000}})
    summary = covengine.count_stations(path).summary
    assert not summary["target_met"]
    assert any("does not carry" in own for own in summary["warnings"])


@pytest.mark.parametrize(
    "preset",
    [
        "gsm",
        "umts-speech",
        "umts-64",
        "umts-128",
        "umts-384",
        "umts-pilot",
        "umts-hsdpa",
        "umts-hsdpa-64",
        "lte-three-hexagon",
        "nr",
    ],
)
def test_every_preset_covers_within_its_own_allowed_loss(tmp_path, preset):
    budget = covengine.link_budget(preset).query("morphology == 'urban'")
    radius_km = budget["radius_km"].min()
    half_m = 100 * round(25 * radius_km)
    propagation = (
        {"model": "tr38901", "tr38901": {"sight": "nlos"}} if preset == "nr" else {"model": "hata"}
    )
    tables = {
        "propagation": propagation | {"diffraction": "none", "environment": "urban"},
        "reference_network": {"preset": preset},
        "traffic": {"population": 2000},
    }
    count = covengine.count_stations(project(tmp_path, half_m, half_m / 50, **tables))
    station = count.summary["stations"][0]
    assert station["allowed_loss_db"] in budget["allowed_loss_db"].round(2).tolist()
    assert row(count).covered_percent >= 95
    assert count.summary["target_met"]


def test_a_sample_that_misleads_is_made_good_on_all_pixels(tmp_path, monkeypatch):
    monkeypatch.setattr(coverage, "_POINTS", (600, 600))
    count = covengine.count_stations(project(tmp_path))
    assert share_within(count.sites, URBAN_KM, (-2500, -2500, 2500, 2500)) > 0.947


def test_a_target_that_cannot_be_met_says_what_can(tmp_path, monkeypatch):
    monkeypatch.setattr(coverage, "_POINTS", (300, 300))
    with pytest.raises(
        covengine.InputError, match=r"100 % of the urban land cannot.*about \d\d\.\d\d %"
    ):
        covengine.count_stations(project(tmp_path), target_percent=100)


def test_all_of_the_land_can_be_covered(tmp_path):
    count = covengine.count_stations(project(tmp_path, terrain=h.hills()), target_percent=100)
    assert row(count).covered_percent == 100


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ({}, {"target_percent": 101}, "target_percent: 101.* at most 100"),
        ({}, {"target_percent": 0}, "nothing to cover"),
        ({}, {"weight": "people"}, "has no people"),
        ({}, {"each_area": True}, "has no areas"),
        ({}, {"railway_percent": 90}, "has no railways"),
        (
            {"reference_network": {"terminal_eirp_dbm": -19}},
            {},
            "89.9 dB, the urban station reaches",
        ),
        ({"pixel_m": 1000, "half_m": 10_000}, {}, "Pixels of 1000 m cannot show"),
    ],
)
def test_bad_requests_are_refused(tmp_path, tables, options, message):
    with pytest.raises(covengine.InputError, match=message):
        covengine.count_stations(project(tmp_path, **tables), **options)


def test_a_second_count_computes_no_candidate_again_unless_the_ground_changed(
    tmp_path, monkeypatch
):
    computed, compute = [], PathLoss.compute
    monkeypatch.setattr(PathLoss, "compute", lambda *given: computed.append(1) or compute(*given))
    first = covengine.count_stations(
        project(tmp_path, terrain=h.hills(), propagation={"model": "hata", "environment": "urban"})
    ).sites
    everything = len(computed)
    assert covengine.count_stations(tmp_path).sites.equals(first)
    assert len(computed) < 1.3 * everything
    changed = project(
        tmp_path, terrain=h.hills(seed=2), propagation={"model": "hata", "environment": "urban"}
    )
    assert covengine.count_stations(changed).sites.equals(
        covengine.count_stations(changed, tmp_path / "fresh").sites
    )


def test_the_command_prints_the_count(tmp_path):
    arguments = [
        "count",
        str(project(tmp_path, 1000)),
        "--out",
        str(tmp_path / "n"),
        "--target-percent",
        "40",
    ]
    assert "1 station covers 4" in CliRunner().invoke(cli, arguments).stdout
    summary = json.loads(CliRunner().invoke(cli, [*arguments, "--json"]).stdout)
    assert summary["counts"][0]["covered_percent"] <= 100 * math.pi * URBAN_KM**2 / 4 + 0.5
    assert CliRunner().invoke(cli, [*arguments[:-1], "-1"]).exit_code == 2


@pytest.mark.parametrize("seed", range(5))
def test_a_thinned_part_keeps_every_stretch_s_amount(seed):
    amount = np.random.default_rng(seed).gamma(0.3, size=5000).astype(np.float32)
    thin = Part(np.arange(5000, dtype=np.int32), amount).thinned(200)
    running = np.cumsum(np.bincount(thin.pixel, thin.amount, 5000))
    assert abs(running - np.cumsum(amount)).max() <= 1.001 * amount.sum() / 200
