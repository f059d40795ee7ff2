import json
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine
from shapely import LineString, MultiLineString, MultiPolygon, box

from covengine.config import Project, Settings
from covengine.errors import InputError, Notes
from covengine.inputs.areas import read_features
from covengine.inputs.lines import Lines
from covengine.radio.antenna import Antenna
from covengine.radio.cell import Cell
from covengine.results.columns import AREA_COLUMNS, CELL_FIGURES
from covengine.scene import population
from covengine.scene.scene import open_scene
from covengine.statistics import routes
from covengine.statistics.sums import Sums
from covengine.statistics.traffic import open_traffic
from covengine.statistics.zonal import ZonalStatistics
from covengine.statistics.zones import Zones

# Equal-area, so each pixel is one hectare. The map is 4 km square, and its west half is covered.
CRS = "+proj=laea +lat_0=50 +lon_0=10 +datum=WGS84"
TO_DEGREES = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform
WEST = np.indices((40, 40))[1] < 20
AREAS = {
    "tiny": box(1510, 1510, 1512, 1513),
    "big": box(-1050, -1050, 950, 950),
    "overlapping": box(450, 450, 1450, 1450),
    "parts": MultiPolygon([box(-1900, 1500, -1650, 1900), box(1500, -1900, 1750, -1500)]),
}
KM2 = {"tiny": 6e-6, "big": 4, "overlapping": 1, "parts": 0.2, "all": 4.950006}


def raster(path, values, pixel=100, corner=(-2000, 2000), crs=CRS):
    transform = Affine(pixel, 0, corner[0], 0, -pixel, corner[1])
    rows, cols = values.shape
    with rasterio.open(path, "w", "GTiff", cols, rows, 1, crs, transform, values.dtype) as file:
        file.write(values, 1)
    return path.name


def vectors(path, *features):
    def feature(shape, properties):
        shape = shapely.transform(shape.segmentize(70), TO_DEGREES, interleaved=False)
        return {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}

    listed = [feature(*item) for item in features]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    return path.name


def districts(folder, *more):
    return vectors(folder / "a.geojson", *((v, {"name": k}) for k, v in AREAS.items()), *more)


def cell(technology, **more):
    return Cell(1, "A", "A", "L", 50, 10, 30, 900, 55, Antenna(), technology=technology, **more)


def opened(folder, inputs, traffic=None, cells=None, crs=CRS, **more):
    grid = {"crs": crs, "resolution_m": 100, "bounds": [-2000, -2000, 2000, 2000]}
    tables = {"inputs": {"terrain": 0} | inputs, "grid": grid, "traffic": traffic or {}}
    project, notes = Project(Settings.model_validate(tables | more), folder), Notes()
    features = read_features(project, notes)
    scene = open_scene(project, [], features.region(False), notes, None)
    zones = Zones(features.areas, scene.grid, notes)
    cells = cells or [cell(None)]
    density = open_traffic(project, scene, zones, notes, cells)
    statistics = ZonalStatistics(zones, cells, density, features.lines, notes)
    return pickle.loads(pickle.dumps(statistics)), notes


def tables(statistics, notes, side=16, morphology=None, share=1.0, **rates):
    sums, grid = Sums(), statistics.zones.grid
    morphology = np.zeros(grid.shape, np.uint8) if morphology is None else morphology
    for tile in grid.tiles(side):
        part, ones = grid.slices(tile), np.ones(tile.shape, np.uint16)
        own = statistics.tile(tile, morphology[part], ones > 0)
        own.layer("L", WEST[part], ones, ones, share, **{k: v[part] for k, v in rates.items()})
        sums += own.finish()
    return statistics.tables(sums, [], notes)


def totals(result, column):
    return {row["area"]: row[column] for row in result.areas if row["morphology"] == "all"}


@pytest.mark.parametrize("side", [7, 40])
@pytest.mark.parametrize(
    ("crs", "pixel", "corner", "count"),
    [
        (CRS, 700, (-1530, 1610), 4),
        ("EPSG:32633", 9, (141_000, 5_551_500), 150),
        ("EPSG:4326", 1 / 1200, (9.99, 50.01), 24),
    ],
)
def test_counts_are_conserved(tmp_path, monkeypatch, side, crs, pixel, corner, count):
    monkeypatch.setattr(population, "_MOST_SOURCE_PIXELS", 5000)
    values = np.random.default_rng(0).exponential(5, (count, count))
    name = raster(tmp_path / "counts.tif", values, pixel, corner, crs)
    result = tables(*opened(tmp_path, {"population": name}), side)
    assert result.totals.people.sum() == pytest.approx(values.sum(), rel=1e-9)
    assert result.cells[0]["served_population"] == pytest.approx(values.sum(), abs=1e-3)


def test_people_land_where_they_live(tmp_path):
    name = raster(tmp_path / "count.tif", np.array([[0, 0], [0, 400.0]]), 100, (-1975, 1950))
    density = opened(tmp_path, {"population": name})[0].traffic
    expected = np.zeros((40, 40))
    expected[1:3, 1:3] = [[150, 50], [150, 50]]
    np.testing.assert_allclose(
        density.on(density.scene.grid).in_pixel("people"), expected, atol=1e-7
    )


def test_a_world_raster_across_180(tmp_path):
    name = raster(tmp_path / "per_km2.tif", np.full((18, 36), 10.0), 10, (-180, 90), "EPSG:4326")
    statistics, notes = opened(
        tmp_path, {"population": name}, crs="+proj=laea +lat_0=-17 +lon_0=180"
    )
    assert totals(tables(statistics, notes), "population")["all"] == pytest.approx(160)
    assert not notes.warnings


@pytest.mark.parametrize("side", [3, 40])
def test_density_in_odd_areas_and_on_water(tmp_path, side):
    name = raster(tmp_path / "p.tif", np.full((9, 9), 1e4), 0.1, (9.6, 50.4), "EPSG:4326")
    inputs = {"population": name, "population_unit": "per_hectare", "areas": districts(tmp_path)}
    morphology = np.random.default_rng(2).integers(0, 5, (40, 40))
    result = tables(*opened(tmp_path, inputs), side, morphology)
    expected = {name: 1e6 * km2 for name, km2 in KM2.items()}
    assert totals(result, "population") == pytest.approx(expected, rel=1e-4)
    assert totals(result, "covered_population")["big"] == pytest.approx(2.1e6)
    assert result.totals.people[0, :4].sum() == pytest.approx(expected["all"])


def test_a_raster_of_part_of_the_region(tmp_path):
    name = raster(tmp_path / "count.tif", np.ones((10, 40)))
    statistics, notes = opened(tmp_path, {"population": name})
    result = tables(statistics, notes)
    assert totals(result, "population_mapped_percent") == {"all": 25}
    assert totals(result, "population") == {"all": 400}
    assert "only 25.0%" in notes.warnings[0]


def test_a_stated_total_is_that_of_the_areas_and_of_the_cells(tmp_path):
    result = tables(*opened(tmp_path, {"areas": districts(tmp_path)}, {"population": 4_950_006}))
    expected = {name: 1e6 * km2 for name, km2 in KM2.items()}
    assert totals(result, "population") == pytest.approx(expected, rel=1e-4)
    assert result.cells[0]["served_population"] == pytest.approx(4_950_006, abs=1e-3)


def test_land_cover_weights(tmp_path):
    name = raster(tmp_path / "c.tif", np.where(WEST, 24, 82).astype(np.uint8))
    traffic = {"population": 1000, "weights": {"dense_urban": 3}}
    result = tables(*opened(tmp_path, {"clutter": name, "clutter_scheme": "nlcd"}, traffic))
    assert totals(result, "covered_population")["all"] == pytest.approx(750)


def test_gsm_blocking(tmp_path):
    traffic = {"population": 1802, "erlang_per_person": 0.02}
    opening = opened(tmp_path, {}, traffic, [cell("gsm", channels=(1, 9))])
    (row,) = tables(*opening, share=0.5).cells
    assert row["traffic_erl"] == pytest.approx(9.01)
    assert row["blocking"] == pytest.approx(0.02, abs=1e-5)
    assert row["load"] == pytest.approx(9.01 * 0.98 / 15, abs=1e-5)


def test_lte_load_and_rate_by_demand(tmp_path):
    rows = np.indices((40, 40))[0]
    name = raster(tmp_path / "count.tif", np.where(rows < 20, 3.0, 1.0))
    rate = np.select([rows < 20, rows < 30], [100.0, 25.0], 0)
    opening = opened(tmp_path, {"population": name}, {"mbps": 320}, [cell("lte")])
    result = tables(*opening, capacity_mbps=rate, resource_block_mbps=rate / 100)
    # The covered half asks for 120, 20 and 20 Mbit/s at the three rates.
    expected = {"traffic_mbps": 160, "outage_mbps": 20, "load": 2, "blocking": 0.5}
    assert {key: result.cells[0][key] for key in expected} == pytest.approx(expected)
    assert result.totals.resource_block_mbps[0, 0] == pytest.approx(125 / 160)
    assert np.isnan(result.totals.resource_block_mbps[0, 1])
    by_area = tables(*opened(tmp_path, {}), resource_block_mbps=rate / 100).totals
    assert by_area.resource_block_mbps[0, 0] == pytest.approx(0.5625)


@pytest.mark.parametrize("side", [3, 40])
def test_roads_and_railways_in_odd_areas(tmp_path, side):
    road = LineString([(-1800, -1800), (1800, 1800)])
    railway = MultiLineString([[(-1500, 0), (1500, 0)], [(-1700, 0), (-1700, 3000)]])
    lines = (
        (road, {"highway": "primary"}),
        (railway, {"railway": "rail"}),
        (road, {"name": "river"}),
    )
    result = tables(*opened(tmp_path, {"areas": districts(tmp_path, *lines)}), side)
    across = {"tiny": 0.002, "big": 2, "overlapping": 1, "parts": 0, "all": 2.502}
    expected = {name: km * 2**0.5 for name, km in across.items()}
    assert totals(result, "road_km") == pytest.approx(expected, abs=2e-6)
    assert totals(result, "covered_road_km")["big"] == pytest.approx(1.05 * 2**0.5, abs=2e-6)
    assert totals(result, "railway_km")["all"] == pytest.approx(2.4, abs=2e-6)


@pytest.mark.parametrize("key", ["areas", "roads"])
def test_a_file_of_lines_alone(tmp_path, key):
    line = LineString([(-1500, 30), (500, 30)])
    name = vectors(
        tmp_path / "l.geojson", (line, {"type": "trail"}), (line, {"type": "light_rail"})
    )
    result = tables(*opened(tmp_path, {key: name}))
    assert totals(result, "road_km") == totals(result, "railway_km") == {"all": 2}
    assert totals(result, "covered_road_percent") == {"all": 75}


@pytest.mark.parametrize(
    ("inputs", "traffic", "message"),
    [
        ({"population": "people.tif"}, {}, "counts or densities"),
        ({"population": "far_count.tif"}, {}, "no values on the map"),
        ({"population": "people.tif"}, {"population": 5}, "no effect"),
        ({"population_unit": "per_km2"}, {}, "no effect"),
        ({}, {"mbps_per_person": 1}, "only with people"),
        ({}, {"erlang": 1}, "only with .* .GSM or UMTS"),
        ({}, {"mbps": 1, "weights": {"rural": 1}}, "only with inputs.clutter"),
    ],
)
def test_refusals(tmp_path, inputs, traffic, message):
    raster(tmp_path / "people.tif", np.ones((2, 2)))
    raster(tmp_path / "far_count.tif", np.ones((2, 2)), corner=(1e5, 1e5))
    with pytest.raises(InputError, match=message):
        opened(tmp_path, inputs, traffic, [cell("lte")])


@pytest.mark.parametrize(
    ("traffic", "own"),
    [
        ({"erlang": 1, "gsm_carriers": 2}, cell("gsm", channels=(1,))),
        ({"erlang": 1, "gsm_carriers": 2}, cell("umts")),
        ({"mbps": 1, "gsm_carriers": 2}, cell("gsm")),
    ],
)
def test_carriers_count_only_for_gsm_cells_with_speech_and_no_channels(tmp_path, traffic, own):
    with pytest.raises(InputError, match="gsm_carriers: it has no effect"):
        opened(tmp_path, {}, traffic, [own])


def test_weights_need_a_total_unless_there_are_none(tmp_path):
    name = raster(tmp_path / "c.tif", np.full((40, 40), 24, np.uint8))
    inputs = {"clutter": name, "clutter_scheme": "nlcd"}
    assert opened(tmp_path, inputs, {"weights": {}})[0].traffic is None
    with pytest.raises(InputError, match=r"weights\.rural: it has no effect"):
        opened(tmp_path, inputs, {"weights": {"rural": 2}})


def test_a_cell_gets_only_its_own_kind_of_traffic(tmp_path):
    traffic = {"erlang": 18.02, "mbps": 5, "gsm_carriers": 2}
    (row,) = tables(*opened(tmp_path, {}, traffic, [cell("gsm")])).cells
    assert row["blocking"] == pytest.approx(0.02, abs=1e-5)  # Erlang B: 9.01 Erl on 15 channels.
    assert "traffic_mbps" not in row


def test_a_layer_that_mixes_technologies_carries_nothing(tmp_path):
    cells = [cell("gsm", channels=(1,)), replace(cell("lte"), server_id=2)]
    statistics, notes = opened(tmp_path, {}, {"erlang": 1, "mbps": 5}, cells)
    for row in tables(statistics, notes).cells:
        assert not row.keys() & {"traffic_erl", "traffic_mbps", "load"}
    assert "mix technologies" in notes.warnings[0]


def test_every_column_that_is_shown_elsewhere_exists(tmp_path):
    line = LineString([(-1500, 30), (500, 30)])
    roads = vectors(
        tmp_path / "l.geojson", (line, {"highway": "road"}), (line, {"railway": "rail"})
    )
    opening = opened(tmp_path, {"roads": roads}, {"population": 9, "mbps": 5}, [cell("lte")])
    result = tables(*opening, capacity_mbps=np.ones((40, 40)))
    (speech,) = tables(*opened(tmp_path, {}, {"erlang": 1}, [cell("umts")])).cells
    assert {column.name for column in AREA_COLUMNS} <= result.areas[0].keys()
    assert set(CELL_FIGURES) <= result.cells[0].keys() | speech.keys()


def test_a_cell_below_full_load_blocks_nothing(tmp_path):
    opening = opened(tmp_path, {}, {"mbps": 40}, [cell("lte")])
    (row,) = tables(*opening, share=0.25, capacity_mbps=np.full((40, 40), 20.0)).cells
    # Half of the map is covered, and the layer is offered a quarter of its demand.
    assert (row["traffic_mbps"], row["load"], row["blocking"]) == pytest.approx((5, 0.25, 0))


def test_a_channel_listed_twice_is_one_carrier(tmp_path):
    opening = opened(tmp_path, {}, {"erlang": 2 * 2.935}, [cell("gsm", channels=(4, 4))])
    assert tables(*opening).cells[0]["blocking"] == pytest.approx(0.02, abs=1e-4)  # 7 channels


def test_demand_per_person_stays_with_the_stated_people(tmp_path):
    traffic = {"population": 1000, "mbps_per_person": 0.5}
    density = opened(tmp_path, {"areas": districts(tmp_path)}, traffic)[0].traffic
    assert density.on(density.scene.grid).in_pixel("mbps").sum() == pytest.approx(500)


def test_a_reference_network_can_carry_the_speech(tmp_path):
    statistics, _ = opened(tmp_path, {}, {"erlang": 9}, reference_network={"preset": "gsm"})
    assert "erlang" in statistics.traffic.scales


@pytest.mark.parametrize(("rural", "expected"), [(400, (600, 0)), (0, (50, 150))])
def test_people_on_water_go_ashore_by_people_or_else_by_area(tmp_path, rural, expected):
    morphology = np.tile(np.repeat([0, 1], [10, 30]), (40, 1))
    morphology[-4:] = 4  # It leaves 360 rural and 1,080 suburban pixels.
    people = np.choose(morphology, [rural / 360, 0, 0, 0, 200 / 160])
    opening = opened(tmp_path, {"population": raster(tmp_path / "count.tif", people)})
    found = tables(*opening, morphology=morphology).totals.people[0]
    assert found.tolist() == pytest.approx([*expected, 0, 0, 0, 0])


def test_ground_is_covered_where_any_layer_covers_it(tmp_path):
    statistics, notes = opened(tmp_path, {})
    ones = np.ones((40, 40), np.uint8)
    tile = statistics.tile(statistics.zones.grid, 0 * ones, ones > 0)
    tile.layer("L", WEST, ones, ones)
    tile.layer("north", WEST.T, ones, ones)
    assert statistics.tables(tile.finish(), [], notes).totals.covered_km2.sum() == pytest.approx(12)


def test_many_roads_are_cut_in_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(routes, "_BATCH", 700)
    monkeypatch.setattr(routes, "_PIECES", 5000)
    points = np.random.default_rng(0).uniform(-1900, 1900, (10_000, 2))
    segments = np.column_stack(TO_DEGREES(*points.T)).reshape(-1, 4)
    zones = opened(tmp_path, {})[0].zones
    route = routes.place_lines(Lines(segments, np.zeros(5000, bool)), zones, Notes())["road"]
    tracemalloc.start()
    pieces = route.on(zones.grid)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 2e6  # All 130,000 pieces at once take 15 MB.
    lines = shapely.linestrings(points.reshape(-1, 2, 2))
    assert pieces.km.sum() == pytest.approx(shapely.length(lines).sum() / 1000, rel=1e-6)
    in_pixel_km = shapely.length(shapely.intersection(lines, box(0, -100, 100, 0))).sum() / 1000
    assert pieces.km[pieces.pixel == 20 * 40 + 20] == pytest.approx([in_pixel_km], rel=1e-4)
