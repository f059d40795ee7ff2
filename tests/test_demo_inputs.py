import json
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Transformer

from covengine.demo import write_demo
from covengine.errors import InputError


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return write_demo(tmp_path_factory.mktemp("demo")).parent


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def sample(path, sites):
    with rasterio.open(path) as dataset:
        x, y = Transformer.from_crs(4326, dataset.crs, always_xy=True).transform(
            sites.lon, sites.lat
        )
        return np.array([value for (value,) in dataset.sample(zip(x, y, strict=True))])


def test_the_project_names_files_that_exist_and_says_what_is_synthetic(demo):
    inputs = tomllib.loads((demo / "project.toml").read_text())["inputs"]
    assert all((demo / inputs[key]).is_file() for key in ("sites", "terrain", "clutter", "areas"))
    for name in ("project.toml", "README.txt", "districts.geojson", "landcover.tif"):
        assert b"synthetic" in (demo / name).read_bytes().lower()


def test_the_terrain_is_north_up(demo):
    """The summit is in row 297 of 344, so it lies in the south of 36.446 to 36.733 N."""
    with rasterio.open(demo / "terrain.tif") as dataset:
        lon, lat = dataset.xy(*np.unravel_index(dataset.read(1).argmax(), dataset.shape))
    assert (lat, lon) == pytest.approx((36.49, -84.23), abs=0.01)


def test_the_land_cover_has_every_morphology_and_water(demo):
    with rasterio.open(demo / "landcover.tif") as dataset:
        area_km2 = np.bincount(dataset.read(1).ravel()) * 0.03**2
    assert 1 < area_km2[24] < area_km2[23] < area_km2[22] < area_km2[41]
    assert area_km2[11] > 1
    assert area_km2[0] == 0


def test_the_districts_tile_a_county_inside_the_terrain(demo):
    features = json.loads((demo / "districts.geojson").read_text())["features"]
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    county = shapely.union_all(shapes)
    assert shapely.is_valid(shapes).all()
    assert shapely.area(shapes).sum() == pytest.approx(county.area, rel=1e-4)
    assert county.area == pytest.approx(county.convex_hull.area, rel=1e-3)
    with rasterio.open(demo / "terrain.tif") as dataset:
        assert shapely.box(*dataset.bounds).contains(county.envelope)


def test_the_low_band_is_on_hills_and_the_high_band_among_houses(demo):
    cells = pd.read_csv(demo / "sites.csv")
    assert cells.cell_id.is_unique
    (donor,) = cells.donor.dropna()
    cells = cells[cells.donor.isna()]
    assert donor in set(cells.cell_id)
    assert (cells.groupby("site_id").azimuth_deg.nunique() == 3).all()
    low, high = cells[cells.frequency_mhz < 1000], cells[cells.frequency_mhz > 1000]
    around = [low.assign(lat=low.lat + step) for step in (-0.005, 0.005)]
    ground_m = np.mean([sample(demo / "terrain.tif", places) for places in around], axis=0)
    assert (sample(demo / "terrain.tif", low) > ground_m).all()
    assert set(sample(demo / "landcover.tif", high)) == {22, 23, 24}


def test_writing_again_gives_the_same_files(demo, tmp_path):
    again = shutil.copytree(demo, tmp_path / "again")
    write_demo(again)
    assert contents(again) == contents(demo)


def test_a_changed_file_is_kept(demo, tmp_path):
    edited = shutil.copytree(demo, tmp_path / "edited")
    (edited / "sites.csv").write_text("mine")
    with pytest.raises(InputError, match=r"sites\.csv: was changed"):
        write_demo(edited)
    assert contents(edited) == contents(demo) | {"sites.csv": b"mine"}


def test_the_users_own_project_is_kept(tmp_path):
    (tmp_path / "project.toml").write_text("mine")
    with pytest.raises(InputError, match=r"project\.toml: covengine did not write"):
        write_demo(tmp_path)
    assert contents(tmp_path) == {"project.toml": b"mine"}
