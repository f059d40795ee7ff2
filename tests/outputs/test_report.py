"""report.html, read back as a browser would."""

import base64
import io
import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import covengine
from covengine.layers.kind import RasterKind
from covengine.outputs.report import coverage, figures, maps, page
from covengine.outputs.templates import ENVIRONMENT
from covengine.results.tables import write_csv
from covengine.scene.grid import Grid
from tests import helpers as h

KIND = RasterKind("level", "", "dBm", breaks=(-100, -90))
PARTS = ENVIRONMENT.get_template("report/parts.html").module
MODEL = {"model": "free-space", "radius_km": 5}


class Page(HTMLParser):
    def __init__(self, project):
        super().__init__()
        self.result = covengine.run(project, project.parent / "out")
        self.tags, self.text = [], ""
        self.feed((project.parent / "out" / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, name, attributes):
        self.tags.append((name, dict(attributes)))

    def handle_data(self, text):
        self.text += text.replace("\xa0", " ") + "|"


def picture(address):
    file = io.BytesIO(base64.b64decode(address.partition(",")[2]))
    return np.array(Image.open(file).convert("RGBA"))


def strips(folder, names):
    """Areas side by side that fill the western half of a 4 km map."""
    edges, features = np.linspace(-2000, 0, len(names) + 1), []
    for name, west, east in zip(names, edges, edges[1:], strict=False):
        corners = [(west, -2000), (east, -2000), (east, 2000), (west, 2000), (west, -2000)]
        ring = [[p["lon"], p["lat"]] for p in (h.position(*corner) for corner in corners)]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    collection = {"type": "FeatureCollection", "features": features}
    (folder / "areas.geojson").write_text(json.dumps(collection))
    return {"areas": "areas.geojson"}


def project(folder, cells=None, **tables):
    return h.write_project(folder, cells, grid=h.square(2000), propagation=MODEL, **tables)


def test_names_stay_text_and_nothing_is_linked(tmp_path):
    name = "<b>North</b> & 'Юг'"
    report = Page(project(tmp_path, inputs=strips(tmp_path, [name, "B"])))
    assert f"|{name}|" in report.text
    assert "script" not in {tag for tag, _ in report.tags}
    links = [a[key] for _, a in report.tags for key in ("href", "src") if key in a]
    assert links and all(link.startswith(("#", "data:image/png")) for link in links)
    assert "8.0 km² of mapped land in 2 areas" in report.text
    assert "From all 800 land pixels" in report.text


def test_the_map_shows_the_raster_with_its_site_and_scale(tmp_path):
    report = Page(project(tmp_path, [h.cell(east_m=1000, north_m=1000)]))
    shown = picture(next(a["href"] for _, a in report.tags if a.get("class") == "values"))
    level = report.result.raster("signal_level")
    strongest = shown[np.unravel_index(np.nanargmax(level), level.shape)]
    assert ((shown == strongest).all(axis=-1) == (level > -60)).all()
    paths = [a["d"] for tag, a in report.tags if tag == "path"]
    assert "M750 250h0" in paths
    bar = next(float(found[1]) for d in paths if (found := re.search(r"v14h([\d.]+)", d)))
    metres, unit = re.search(r"\|(\d+) (k?m)\|", report.text).groups()
    assert bar / 1000 * 4000 == pytest.approx(int(metres) * {"m": 1, "km": 1000}[unit], rel=0.002)


def test_water_is_not_in_the_distribution(tmp_path):
    clutter = np.full((160, 160), 71, np.uint8)
    clutter[:70] = 11
    report = Page(project(tmp_path, clutter=clutter, inputs={"clutter_scheme": "nlcd"}))
    assert "From all 1,200 land pixels" in report.text


def test_what_is_left_out_of_a_large_run_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr(maps, "LONGEST_SIDE", 10)
    monkeypatch.setattr(figures, "MOST_AREAS", 2)
    monkeypatch.setattr(coverage, "MOST_MAPPED_LAYERS", 1)
    cells = [h.cell("A", layer="a"), h.cell("B", layer="b")]
    report = Page(project(tmp_path, cells, inputs=strips(tmp_path, "PQR")))
    for words in ("an even sample of 50 land", "2 of 3; areas.csv", "first 1 layers have maps"):
        assert words in report.text


def test_no_sites(tmp_path):
    path = project(tmp_path, inputs=strips(tmp_path, "A"))
    text = path.read_text().replace('"sites" = "cells.csv", ', "")
    path.write_text(re.sub(r"propagation = .*\n", "", text))
    report = Page(path)
    assert "No sites were given" in report.text
    assert "|By formula|1|" in report.text


def test_shares_are_by_area_and_count_ground_without_a_value():
    values, weights = np.array([np.nan, -105, -95, -85, -85]), np.array([1, 2, 3, 4, 0.0])
    chart = maps.Distribution(values, weights, KIND)
    assert [bar.share_percent for bar in chart.bars] == pytest.approx([40, 30, 20, 10])
    assert [bar.or_better_percent for bar in chart.bars] == pytest.approx([40, 70, 90, 100])
    assert "has −95 dBm or more" in PARTS.distribution(chart)


def test_the_scale_is_that_of_the_ground():
    """Web Mercator doubles lengths at 60° N."""
    grid = Grid("EPSG:3857", 100.0, 0.0, 8_399_738.0, -5, 0, 10, 10)
    assert maps.View(grid).width_m() == pytest.approx(500, rel=0.005)


@pytest.mark.parametrize("colours", [3, 256, 257])
def test_pictures_keep_every_colour(colours):
    random = np.random.default_rng(colours)
    table = random.integers(0, 256, (colours, 4), np.uint8)
    rows = random.integers(0, colours, (30, 40))
    assert (picture(maps.png_address(rows, table)) == table[rows]).all()


def test_rounding_and_sums_do_not_overstate():
    assert page.percent(99.97).startswith(">99.9")
    rows = pd.DataFrame({"area": list("bbaac"), "area_km2": [1, 2, 1, 0, 0]})
    rows["stations"] = [4, None, 3, None, None]
    sums = figures.totals(rows, ["stations"])["stations"]
    assert list(sums.fillna(-1).items()) == [("b", -1), ("a", 3), ("c", -1)]


def test_areas_are_ranked_and_the_regions_coverage_is_weighted_by_area(tmp_path):
    def row(area, morphology, km2, **figures):
        return {"area": area, "layer": "x", "morphology": morphology, "area_km2": km2, **figures}

    shares = {"mid": 50, "beyond": None, "good": 90, "=poor": 10}
    rows = [
        row(a, "all", 1, covered_percent=p, mapped_percent=p and 100) for a, p in shares.items()
    ]
    write_csv(tmp_path / "areas.csv", rows)
    table, partly_mapped = figures.Coverage(tmp_path, ["x"], {}).by_area("x")
    assert [name for name, _ in table.rows] == ["=poor", "mid", "good", "beyond"]
    assert partly_mapped == 1

    rows = [row("all", "rural", 9, covered_percent=10), row("all", "urban", 1, covered_percent=100)]
    rows += [row("few", "rural", 1, stations=2), row("many", "rural", 8, stations=5)]
    write_csv(tmp_path / "reference_network.csv", rows)
    stations = figures.Stations(tmp_path)
    assert [name for name, _ in stations.by_area.rows] == ["many", "few"]
    assert stations.covered_percent == 19


def test_another_report_needs_only_a_title_and_content(tmp_path):
    template = ENVIRONMENT.from_string(
        '{% extends "report/base.html" %}{% block title %}Count{% endblock %}'
        '{% block content %}{{ parts.card("Needed", needed, "Stations") }}{% endblock %}'
    )
    page.write_page(tmp_path, template, Page(project(tmp_path)).result.record, needed=1200)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(part in text for part in ("<h1>Count</h1>", "<strong>1,200<", "cells.csv"))
