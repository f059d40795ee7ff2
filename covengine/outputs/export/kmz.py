"""Maps, legends and sites for Google Earth."""

from __future__ import annotations

import html
import io
import math
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

import numpy as np
import pyproj
from PIL import Image, ImageColor, ImageDraw, ImageFont

from covengine.errors import InputError
from covengine.outputs.templates import NOT_XML
from covengine.results import palette
from covengine.results.credits import credits_of
from covengine.results.pale import level_under
from covengine.results.stored import Entry, StoredRaster
from covengine.scene.geometry import GEOD, to_lat_lon, to_lattice
from covengine.scene.grid import Grid

SIDE = 1024
"""Google Earth shrinks a picture that is larger than the graphics card's textures."""
_SAMPLES_PER_PIXEL = 1.5
"""Above √2, every pixel holds a sample, however the grid is turned against north."""
_MOST_M_PER_DEG = 111_700.0
_MOST_LATITUDE_DEG = 89.0
_SEE_THROUGH = "b3ffffff"
_MOST_ENTRIES = 30
_LINE_PX = 20


class Picture(NamedTuple):
    """A rectangle of degrees that does not cross 180°."""

    west: float
    south: float
    east: float
    north: float
    rows: int
    cols: int

    def nearest_pixels(self, grid: Grid) -> tuple[Grid, np.ndarray, np.ndarray] | None:
        """A window of `grid`, which of the picture's pixels are in it, and their flat indices."""
        lon = self.west + (np.arange(self.cols) + 0.5) * (self.east - self.west) / self.cols
        lat = self.north - (np.arange(self.rows) + 0.5) * (self.north - self.south) / self.rows
        lon, lat = np.meshgrid(lon, lat)
        row, col = (np.floor(position + 0.5) for position in to_lattice(grid, lat, lon))
        inside = (row >= 0) & (row < grid.rows) & (col >= 0) & (col < grid.cols)
        if not inside.any():
            return None
        row, col = row[inside].astype(np.intp), col[inside].astype(np.intp)
        row0, col0 = int(row.min()), int(col.min())
        window = grid.window(row0, col0, int(row.max()) + 1 - row0, int(col.max()) + 1 - col0)
        return window, inside, (row - row0) * window.cols + col - col0


def pictures_of(grid: Grid) -> Iterator[Picture]:
    """Pictures that meet edge to edge and hold a grid that starts at its lattice's anchor."""
    transformer = pyproj.Transformer.from_crs(grid.crs, 4326, always_xy=True)
    west, south, east, north = transformer.transform_bounds(*grid.bounds, densify_pts=101)
    if max(north, -south) > _MOST_LATITUDE_DEG:
        raise InputError.at("grid.bounds", "the map is within 1° of a pole", "Export a .gpkg")
    if east < west:
        east += 360
    step_lat = _shortest_side_m(grid) / _SAMPLES_PER_PIXEL / _MOST_M_PER_DEG
    widest = math.cos(math.radians(min(max(0.0, south), north)))
    half_turn = math.ceil(180 * widest / step_lat)
    step_lon = 180 / half_turn
    first, last = math.floor(west / step_lon), math.ceil(east / step_lon)
    seams = [seam for seam in (-half_turn, half_turn) if first < seam < last]
    columns = sorted({*range(first, last, SIDE), *seams, last})
    top = math.ceil(north / step_lat)
    rows = [*range(math.floor(south / step_lat), top, SIDE), top]
    for low, high in pairwise(rows):
        for start, end in pairwise(columns):
            left, cols = (start + half_turn) % (2 * half_turn) - half_turn, end - start
            west, east = 180 * left / half_turn, 180 * (left + cols) / half_turn
            yield Picture(west, low * step_lat, east, high * step_lat, high - low, cols)


def _shortest_side_m(grid: Grid) -> float:
    row, col = np.meshgrid(np.linspace(0, grid.rows, 9), np.linspace(0, grid.cols, 9))
    lat, lon = to_lat_lon(grid, row, col)
    neighbours = to_lat_lon(grid, row + 1, col), to_lat_lon(grid, row, col + 1)
    return float(min(GEOD.inv(lon, lat, x, y)[2].min() for y, x in neighbours))


def write_kmz(path: Path, maps: list[StoredRaster]) -> None:
    """Only the first map shows at first, since they all cover the same ground."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name=path.stem, open=1)
    if credits := credits_of(maps[0].result.record):
        SubElement(document, "description").text = NOT_XML.sub(
            " ", "<br/>".join(map(html.escape, credits))
        )
    # The usual balloon would show a placemark's name as HTML.
    _add(SubElement(document, "Style", id="site"), "BalloonStyle", text="$[description]")
    pictures, layers = list(pictures_of(maps[0].grid)), {}
    for index, raster in enumerate(maps):
        shown = int(index == 0)
        if raster.layer not in layers:
            layers[raster.layer] = _add(document, "Folder", name=raster.layer, visibility=shown)
            _add_sites(layers[raster.layer], raster, shown)
        folder = _add(layers[raster.layer], "Folder", name=raster.kind.name, visibility=shown)
        _add(SubElement(folder, "Style"), "ListStyle", listItemType="checkHideChildren")
        _add_legend(folder, f"{index}/legend.png", shown)
        for number, picture in enumerate(pictures):
            _add_overlay(folder, f"{index}/{number}.png", picture, shown)
    with ZipFile(path, "w", ZIP_STORED) as archive:
        # Readers take the archive's first entry for the document.
        archive.writestr("doc.kml", tostring(root, "utf-8", xml_declaration=True), ZIP_DEFLATED)
        for index, raster in enumerate(maps):
            archive.writestr(f"{index}/legend.png", _png(_legend(raster)))
        _write_pictures(archive, pictures, maps)


def _write_pictures(archive: ZipFile, pictures: list[Picture], maps: list[StoredRaster]) -> None:
    colours = [_colours(raster.legend) for raster in maps]
    levels = [level_under(raster) for raster in maps]
    for number, picture in enumerate(pictures):
        nearest = picture.nearest_pixels(maps[0].grid)
        for index, raster in enumerate(maps):
            codes = np.zeros((picture.rows, picture.cols), np.int32)
            if nearest:
                window, inside, pixels = nearest
                own = raster.codes(window)
                if level := levels[index]:
                    own += len(colours[index]) // 2 * ~level.covered(level.read(window))
                codes[inside] = own.ravel()[pixels]
            archive.writestr(f"{index}/{number}.png", _png(Image.fromarray(colours[index][codes])))


def _colours(legend: dict[int, Entry]) -> np.ndarray:
    """By code, and then the same again in pale."""
    table = np.zeros((max(legend) + 1, 4), np.uint8)
    for code, entry in legend.items():
        table[code] = ImageColor.getcolor(entry.colour, "RGBA")
    return palette.veiled(table)


def _add(parent: Element, tag: str, **children: object) -> Element:
    element = SubElement(parent, tag)
    for name, value in children.items():
        SubElement(element, name).text = NOT_XML.sub(" ", str(value))
    return element


def _add_overlay(folder: Element, href: str, picture: Picture, shown: int) -> None:
    overlay = _add(folder, "GroundOverlay", visibility=shown, color=_SEE_THROUGH)
    _add(overlay, "Icon", href=href)
    sides = {side: getattr(picture, side) for side in ("north", "south", "east", "west")}
    _add(overlay, "LatLonBox", **{side: f"{deg:.10f}" for side, deg in sides.items()})


def _add_legend(folder: Element, href: str, shown: int) -> None:
    overlay = _add(folder, "ScreenOverlay", name="Legend", visibility=shown)
    _add(overlay, "Icon", href=href)
    SubElement(overlay, "overlayXY", x="0", y="1", xunits="fraction", yunits="fraction")
    SubElement(overlay, "screenXY", x="0.01", y="0.98", xunits="fraction", yunits="fraction")


def _add_sites(parent: Element, raster: StoredRaster, shown: int) -> None:
    folder = _add(parent, "Folder", name="Sites", visibility=shown)
    for (site_id, lat, lon), own in raster.cells.groupby(["site_id", "lat", "lon"], sort=False):
        lines = [
            f"{html.escape(cell['cell_id'])}: {cell['frequency_mhz']:g} MHz, "
            f"{cell['height_m']:g} m, EIRP {cell['eirp_dbm']:g} dBm{_donor(cell.get('donor'))}"
            for cell in own.to_dict("records")
        ]
        name = site_id or own["cell_id"].iloc[0]
        text = "<br/>".join([f"<b>{html.escape(name)}</b>", *lines])
        mark = _add(
            folder, "Placemark", name=name, visibility=shown, description=text, styleUrl="#site"
        )
        _add(mark, "Point", coordinates=f"{lon},{lat}")


def _donor(cell_id: object) -> str:
    return f", repeater of {html.escape(cell_id)}" if cell_id and isinstance(cell_id, str) else ""


def _legend(raster: StoredRaster) -> Image.Image:
    entries = list(raster.legend.values())
    if raster.kind.legend == "steps":
        entries.reverse()
    if len(entries) > _MOST_ENTRIES:
        rest = Entry(f"and {len(entries) - _MOST_ENTRIES:,} more", "#ffffff")
        entries = [*entries[:_MOST_ENTRIES], rest]
    if palette.is_veiled(raster.kind):
        entries.append(Entry(*reversed(palette.VEIL_KEY)))
    labels = [NOT_XML.sub(" ", entry.label) for entry in entries]
    font = _font()
    width = max(font.getlength(raster.title), *(font.getlength(label) + 28 for label in labels))
    image = Image.new("RGB", (int(width) + 20, _LINE_PX * (len(entries) + 1) + 18), "white")
    draw = ImageDraw.Draw(image)
    draw.text((10, 8), raster.title, "black", font)
    for line, (entry, label) in enumerate(zip(entries, labels, strict=True), 1):
        top = 10 + line * _LINE_PX
        draw.rectangle((10, top, 30, top + 16), entry.colour, "#bbbbbb")
        draw.text((38, top), label, "black", font)
    return image


def _font() -> ImageFont.FreeTypeFont:
    """Matplotlib's, found without loading matplotlib: Pillow's own has no ≤."""
    spec = find_spec("matplotlib")
    assert spec is not None
    fonts = Path(str(spec.origin)).parent / "mpl-data/fonts/ttf"
    return ImageFont.truetype(fonts / "DejaVuSans.ttf", 14)


def _png(image: Image.Image) -> bytes:
    data = io.BytesIO()
    image.save(data, "PNG", compress_level=3)
    return data.getvalue()
