"""Holes that are joined across tiles, against SciPy's labels of the whole map."""

import numpy as np
import pytest
import shapely
from pyproj import Transformer
from scipy import ndimage

from covengine.errors import Notes
from covengine.radio.antenna import Antenna
from covengine.radio.cell import Cell
from covengine.scene.grid import Grid
from covengine.statistics import hole_outlines
from covengine.statistics.holes import HoleFinder, holes_on
from covengine.statistics.zones import Zones
from tests import helpers as h

GRID = Grid(h.UTM, 100.0, *h.CENTRE, -7, 5, 61, 83)
SITE = Cell(1, "A", "S", "x", *h.position().values(), 30, 900, 50, Antenna())
TO_UTM = Transformer.from_crs(4326, h.UTM, always_xy=True)


def table(folder, uncovered, people, side, smallest=1, most=10_000):
    finder = HoleFinder(GRID, folder, smallest, most)
    for tile in GRID.tiles(side):
        own = [values[GRID.slices(tile)].ravel() for values in (uncovered, people)]
        km2, margin_db = np.full(tile.size, 0.01), np.full(tile.size, -9.0)
        finder.add(tile, holes_on(tile, own[0], km2, own[1], margin_db))
    return hole_outlines.hole_table(finder, Zones([], GRID, Notes()), [SITE], True)


def maze(seed):
    """Near the threshold of percolation, where holes wind through many tiles."""
    random = np.random.default_rng(seed)
    return random.random(GRID.shape) < 0.57, random.integers(0, 50, GRID.shape).astype(float)


def pixels_within(outline):
    row, col = np.mgrid[: GRID.rows, : GRID.cols]
    x, y = GRID.coordinates(row + GRID.row0, col + GRID.col0)
    return shapely.contains_xy(outline, *TO_UTM.transform(x, y, direction="INVERSE"))


@pytest.mark.parametrize(("seed", "side"), [(0, 256), (1, 16), (2, 7), (3, 20)])
def test_holes_are_the_connected_parts_of_the_whole_map(tmp_path, seed, side):
    uncovered, people = maze(seed)
    labels, count = ndimage.label(uncovered)
    expected = sorted(ndimage.sum_labels(people, labels, range(1, count + 1)), reverse=True)
    rows, outlines = table(tmp_path, uncovered, people, side)
    assert [row["population"] for row in rows] == expected
    assert shapely.is_valid(outlines).all()
    assert shapely.contains_xy(outlines, [r["lon"] for r in rows], [r["lat"] for r in rows]).all()
    for row, outline in list(zip(rows, outlines, strict=True))[:15]:
        inside = pixels_within(outline)
        assert (inside == (labels == labels[inside][0])).all()
        assert row["area_km2"] == pytest.approx(0.01 * inside.sum())


def test_specks_and_the_holes_beyond_the_limit_are_summed_whatever_the_tiles(tmp_path):
    uncovered, people = maze(4)
    labels, count = ndimage.label(uncovered)
    large = np.bincount(labels.ravel())[1:] >= 4
    inhabitants = np.sort(np.bincount(labels.ravel(), people.ravel())[1:][large])[::-1]
    *listed, rest = rows = table(tmp_path, uncovered, people, 9, smallest=4, most=12).rows
    assert [row["population"] for row in listed] == inhabitants[:12].tolist()
    assert (rest["rank"], rest["holes"]) == (None, count - 12)
    assert sum(row["population"] for row in rows) == people[uncovered].sum()
    assert rows == table(tmp_path, uncovered, people, 256, smallest=4, most=12).rows


def test_long_outlines_are_drawn_coarser_and_keep_their_figures(tmp_path, monkeypatch):
    uncovered = ndimage.gaussian_filter(np.random.default_rng(5).normal(size=GRID.shape), 2) > -0.05
    exact = table(tmp_path, uncovered, 1.0 * uncovered, 32)
    monkeypatch.setattr(hole_outlines, "MOST_EDGES", 500)
    (first, *_), outlines = table(tmp_path, uncovered, 1.0 * uncovered, 32)
    assert first["outline_step_m"] > 100
    assert first | {"outline_step_m": 100} == exact.rows[0]
    assert (
        shapely.get_num_coordinates(outlines[0])
        < shapely.get_num_coordinates(exact.outlines[0]) / 2
    )
    assert outlines[0].area == pytest.approx(exact.outlines[0].area, rel=0.15)
    assert shapely.contains_xy(outlines[0], first["lon"], first["lat"])


def test_the_point_of_a_hole_is_among_its_people(tmp_path):
    people = np.zeros(GRID.shape)
    people[10:13, 70:73] = 100
    (row,) = table(tmp_path, np.ones(GRID.shape, bool), people, 16).rows
    x, y = GRID.coordinates(GRID.row0 + 11, GRID.col0 + 71)
    assert TO_UTM.transform(row["lon"], row["lat"]) == pytest.approx((x, y), abs=0.2)
    assert row["nearest_site_km"] == pytest.approx(np.hypot(7650, 450) / 999.6, abs=0.002)
