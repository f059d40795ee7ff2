"""The QGIS project and its own layers, on synthetic ground."""

import json
import os
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from matplotlib import image

import covengine
from covengine.inputs.areas import Area
from covengine.layers.catalog import KINDS
from covengine.layers.legends import around
from covengine.outputs.qgis.features import write_areas
from covengine.outputs.qgis.hillshade import shade, shade_tile
from covengine.results import palette
from covengine.results.tables import write_csv
from covengine.scene.grid import Grid

QGIS_PYTHON = "/usr/bin/python3"
LOCAL_CRS = "+proj=tmerc +lat_0=50 +lon_0=10.01 +ellps=WGS84 +units=m"
ODD_NAME = "=<b>Б & 'c'</b>"
SITES = """cell_id,site_id,lat,lon,height_m,frequency_mhz,eirp_dbm,azimuth_deg,beamwidth_deg,layer
A<1>&,A,50,10,30,800,30,90,65,low
007,A,50,10,30,1800,30,90,65,high
omni,B,50,10.02,30,800,30,,,low
"""


def run(folder, sites=True, holes=False):
    shape = shapely.geometry.mapping(shapely.box(9.99, 49.99, 10.03, 50.01))
    area = {"type": "Feature", "properties": {"name": ODD_NAME}, "geometry": shape}
    (folder / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [area]}))
    (folder / "sites.csv").write_text(SITES)
    files = {"sites": str(folder / "sites.csv"), "areas": str(folder / "a.geojson")}
    project = {
        "inputs": {"terrain": 0, **(files if sites else {})},
        "grid": {"crs": LOCAL_CRS, "resolution_m": 100, "bounds": [-2000, -2000, 2000, 2000]},
        "propagation": {"model": "hata", "environment": "urban"},
    }
    project |= {"network": {"holes": holes, "interference": False}} if sites else {}
    covengine.run(project, folder / "out")
    return (folder / "out").rename(folder / "moved & renamed")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return run(tmp_path_factory.mktemp("qgs"))


def open_in_qgis(out, scratch, *ticked):
    probe = [QGIS_PYTHON, "-c", "import qgis"]
    if not shutil.which(QGIS_PYTHON) or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("QGIS is not installed")
    script = Path(__file__).with_name("qgs_in_qgis.py")
    result = subprocess.run(
        [QGIS_PYTHON, script, out / "coverage.qgs", scratch, *ticked],
        env={**os.environ, "QT_QPA_PLATFORM": "offscreen", "HOME": str(scratch)},
        capture_output=True,
        text=True,
    )
    assert result.stdout, result.stderr
    found = json.loads(result.stdout)
    assert found["has_crs"]
    assert all(layer["valid"] and str(out) in layer["source"] for layer in found["layers"])
    return found


def test_qgis_draws_a_moved_project_whose_crs_has_no_code(out, tmp_path):
    found = open_in_qgis(out, tmp_path)
    layers = {Path(layer["source"]).relative_to(out).as_posix(): layer for layer in found["layers"]}
    assert found["shown"] == ["Cells", "Areas", "Signal level (dBm)", "Hillshade"]
    assert ODD_NAME in found["labels"]
    assert sorted(layers["low/best_server.tif"]["legend"]) == ["A<1>&", "omni"]
    assert layers["high/signal_level.tif"]["legend"][0] == "≤ −120 dBm, not covered"
    assert ["007", "A<1>&", "omni"] in [sorted(lay.get("names", ())) for lay in layers.values()]

    with rasterio.open(out / "low/signal_level.tif") as raster:
        level_dbm = raster.read(1)[raster.height // 8, raster.width // 2]
    steps = palette.steps(around(KINDS["signal_level"], -100))
    step = next(step for step in steps if level_dbm <= step.upper)
    level_ground = (181 + 140) / (205 + 140)
    expected = np.array(list(bytes.fromhex(step.colour[1:]))) / 255 * level_ground
    assert image.imread(tmp_path / "map.png")[112, 450, :3] == pytest.approx(expected, abs=0.01)


def test_qgis_draws_the_best_server_pale_where_it_does_not_cover(out, tmp_path):
    found = open_in_qgis(out, tmp_path, "Best server")
    assert found["shown"][2:] == ["Pale: not covered", "Best server", "Hillshade"]
    covered = covengine.Result(out).raster(layer="low") >= -100
    centres = ((np.arange(40) + 0.5) * 900 / 40).astype(int)
    grey = image.imread(tmp_path / "map.png")[np.ix_(centres, centres)][..., :3].mean(axis=-1)
    assert 0.1 < covered.mean() < 0.9
    assert ((grey < 0.8) == covered).mean() > 0.97  # Outlines, wedges and names hide the rest.


def test_qgis_draws_the_holes_the_findings_and_the_best_layer(tmp_path):
    out = run(tmp_path, holes=True)
    found = open_in_qgis(out, tmp_path, "All layers")
    network = ["Findings", "Coverage holes"]
    assert found["shown"] == [*network, "Cells", "Areas", "Best layer", "Hillshade"]
    assert "#1" in found["labels"]
    layers = {Path(layer["source"]).name: layer for layer in found["layers"]}
    assert layers["best_layer.tif"]["legend"] == ["high", "low"]
    rgb = image.imread(tmp_path / "map.png")[..., :3] * 255
    assert (np.abs(rgb - (179, 38, 30)).max(axis=-1) < 40).sum() > 1000


def test_qgis_opens_a_project_with_no_sites_and_no_areas(tmp_path):
    out = run(tmp_path, sites=False)
    assert not list(out.glob("*.geojson"))
    assert open_in_qgis(out, tmp_path)["shown"] == ["Hillshade"]


def test_the_project_opens_on_the_whole_map_of_the_lowest_layers_level(out):
    root = ElementTree.parse(out / "coverage.qgs")
    ticked = "[@checked='Qt::Checked']"
    (shown,) = root.findall(f".//layer-tree-group[@name='Coverage']/*{ticked}/*{ticked}")
    layers = {layer.findtext("id"): layer for layer in root.iter("maplayer")}
    assert layers[shown.get("id")].findtext("datasource") == "./low/signal_level.tif"
    modes = {layer.findtext("layername"): layer.findtext("blendMode") for layer in layers.values()}
    assert (modes["Signal level (dBm)"], modes["Hillshade"]) == ("6", "0")  # 6 is "multiply".
    extent = {side.tag: float(side.text) for side in root.find("mapcanvas/extent")}
    assert extent == {"xmin": -2000, "ymin": -2000, "xmax": 2000, "ymax": 2000}
    assert list(extent) == ["xmin", "ymin", "xmax", "ymax"]


def test_areas_keep_their_names_figures_and_exact_outlines(tmp_path):
    row = {"layer": "x", "morphology": "all"}
    rows = [
        {"area": "all", "area_km2": 9, "ratio": 1},
        {"area": "[1]", "area_km2": 2, "ratio": np.inf},
    ]
    write_csv(tmp_path / "areas.csv", [row | own for own in rows])
    outline = shapely.box(1 / 3, 50 / 7, np.pi, 100 / 9)
    write_areas(tmp_path, [Area("[1]", outline)])
    (area,) = json.loads((tmp_path / "areas.geojson").read_text())["features"]
    assert area["properties"] == {"area": "[1]", "area_km2": 2, "x_ratio": None}
    assert shapely.geometry.shape(area["geometry"]) == outline


def test_wedges_point_along_the_azimuth_and_nest(out):
    features = json.loads((out / "cells.geojson").read_text())["features"]
    shapes = {f["properties"]["cell_id"]: shapely.geometry.shape(f["geometry"]) for f in features}
    assert list(shapes)[-1] == "007"
    assert all(shape.is_valid and shape.exterior.is_ccw for shape in shapes.values())
    assert shapes["A<1>&"].buffer(2e-6).contains(shapes["007"])
    bearing, _, _ = pyproj.Geod(ellps="WGS84").inv(10, 50, *shapes["007"].centroid.coords[0])
    assert bearing == pytest.approx(90, abs=0.5)
    assert shapes["omni"].centroid.coords[0] == pytest.approx((10.02, 50), abs=2e-6)


def test_an_area_has_its_name_and_its_statistics(out):
    (area,) = json.loads((out / "areas.geojson").read_text())["features"]
    outline = shapely.geometry.shape(area["geometry"])
    area_m2, _ = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline)
    figures = area["properties"]
    assert figures["area"] == ODD_NAME
    assert figures["area_km2"] == pytest.approx(abs(area_m2) / 1e6, rel=1e-3)
    assert figures["low_covered_km2"] > figures["high_covered_km2"]


@pytest.mark.parametrize(("tilt_deg", "expected"), [(0, 181), (45, 255), (-15, 128), (-60, 1)])
def test_shade_is_the_cosine_of_the_angle_to_the_sun(tilt_deg, expected):
    south, east = np.indices((3, 3)) * 10.0
    facing_north_west = (south + east) / np.sqrt(2) * np.tan(np.radians(tilt_deg))
    assert shade(facing_north_west, 10, 10).tolist() == [[expected]]


def test_tiles_leave_no_seams_and_only_voids_are_blank():
    grid = Grid("EPSG:4326", 0.001, 10.0, 60.0, -5, 7, 23, 31)
    height_m = np.random.default_rng(1).normal(0, 30, grid.shape).astype(np.float32)
    height_m[6:9, 7:12] = np.nan
    scene = SimpleNamespace(
        grid=grid, ground=lambda part: SimpleNamespace(height_m=height_m[grid.slices(part)])
    )
    whole = shade_tile(scene, grid)
    assert np.array_equal(whole == 0, np.isnan(height_m))
    for tile in grid.tiles(7):
        assert np.array_equal(shade_tile(scene, tile), whole[grid.slices(tile)])
