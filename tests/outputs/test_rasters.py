import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
from rasterio.env import get_gdal_config

from covengine.layers.catalog import KINDS
from covengine.outputs.rasters import RasterWriter
from covengine.scene.grid import Grid


def grid_of(rows, cols):
    return Grid("EPSG:32616", 30.0, 0.0, 0.0, -130_000, 20_000, rows, cols)


@pytest.mark.parametrize("name", ["signal_level", "best_server"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 1025), (513, 700)])
def test_tiles_from_threads_in_any_order_make_a_cog(tmp_path, name, shape):
    grid, kind = grid_of(*shape), KINDS[name]
    expected = np.random.default_rng(1).integers(1, 100_000, shape).astype(kind.dtype)
    tiles = list(grid.tiles(200))
    random.Random(1).shuffle(tiles)
    for left_out in tiles[5:6]:
        tiles.remove(left_out)
        expected[grid.slices(left_out)] = kind.nodata
    cache = get_gdal_config("GDAL_CACHEMAX")
    writer = RasterWriter(tmp_path / "layer" / "map.tif", grid, kind, tmp_path / "scratch")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda tile: writer.write(tile, expected[grid.slices(tile)]), tiles))
        pool.submit(writer.finish, {1: "a"}).result()

    with rasterio.open(writer.path) as dataset:
        np.testing.assert_array_equal(dataset.read(1), expected)
        np.testing.assert_equal(dataset.nodata, kind.nodata)
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (dataset.units, dataset.descriptions) == ((kind.unit,), (kind.description,))
        assert (dataset.bounds.left, dataset.bounds.top) == (600_000, 3_900_000)
        assert dataset.crs.to_epsg() == 32616
    assert sorted(path.name for path in writer.path.parent.iterdir()) == ["map.qml", "map.tif"]
    assert not list((tmp_path / "scratch").iterdir())
    assert get_gdal_config("GDAL_CACHEMAX") == cache


def test_overviews_invent_no_server(tmp_path):
    grid = grid_of(600, 600)
    writer = RasterWriter(tmp_path / "map.tif", grid, KINDS["best_server"], tmp_path)
    writer.write(grid, np.random.default_rng(1).choice([7, 70_000], grid.shape))
    writer.finish()
    for level in (0, 1):
        with rasterio.open(writer.path, overview_level=level) as dataset:
            assert set(np.unique(dataset.read(1))) == {7, 70_000}


@pytest.mark.parametrize("nan", [np.nan, -np.nan])
def test_a_map_of_nothing_is_valid(tmp_path, nan):
    grid = grid_of(300, 300)
    writer = RasterWriter(tmp_path / "map.tif", grid, KINDS["c_to_i"], tmp_path)
    writer.write(grid, np.full(grid.shape, nan))
    writer.finish()
    with rasterio.open(writer.path) as dataset:
        assert dataset.read(1, masked=True).count() == 0


def test_a_tile_that_does_not_fit_is_refused(tmp_path):
    grid = grid_of(10, 10)
    writer = RasterWriter(tmp_path / "map.tif", grid, KINDS["c_to_i"], tmp_path)
    with pytest.raises(ValueError, match="do not fit"):
        writer.write(grid, np.zeros((5, 5)))
    with pytest.raises(ValueError, match="do not fit"):
        writer.write(grid.padded(1), np.zeros((12, 12)))
    writer.close()


FILLING_DISK = """
import resource, sys
from pathlib import Path
import numpy as np
from covengine.layers.catalog import KINDS
from covengine.outputs.rasters import RasterWriter
from covengine.scene.grid import Grid

folder, grid = Path(sys.argv[1]), Grid("EPSG:32616", 30.0, 0.0, 0.0, 5, 5, 512, 512)
values = np.random.default_rng(1).integers(1, 2**32, grid.shape)

def write(path):
    writer = RasterWriter(path, grid, KINDS["best_server"], folder)
    for tile in grid.tiles(200):
        writer.write(tile, values[grid.slices(tile)])
    writer.finish()

write(folder / "whole.tif")
size = (folder / "whole.tif").stat().st_size
for limit in [*range(100, size, size // 20), size - 5000, size - 1]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    try:
        write(folder / "cut.tif")
        print("silent")
    except OSError:
        print("left" if (folder / "cut.tif").exists() else "raised")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a file size limit")
def test_a_write_that_runs_out_of_room_always_raises(tmp_path):
    result = subprocess.run(
        [sys.executable, "-c", FILLING_DISK, tmp_path], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert set(result.stdout.split()) == {"raised"}
