"""A raster with its sites and legend as an interactive folium map."""

from __future__ import annotations

import base64
import io
import re

import folium
import numpy as np
import pandas as pd
from affine import Affine
from jinja2 import Template
from PIL import Image
from pyproj import Transformer
from rasterio.warp import reproject

from covengine.layers.kind import RasterKind
from covengine.results import palette
from covengine.results.stored import PICTURE_SIDE, Picture

Corners = list[list[float]]
"""The latitude and longitude of the south-west, and of the north-east."""
_OPACITY = 0.75


class _SitesAndLegend(folium.MacroElement):
    _template = Template("""
        {% macro script(this, kwargs) %}
        for (const [lat, lon, label] of {{ this.sites|tojson }}) {
            L.circleMarker([lat, lon], {
                radius: 4, weight: 1, color: "black", fillColor: "white", fillOpacity: 1
            }).bindTooltip(label).addTo({{ this._parent.get_name() }});
        }
        Object.assign(L.control({position: "bottomright"}), {onAdd() {
            const box = L.DomUtil.create("div");
            box.style.cssText = "background: white; padding: 6px 10px; font: 12px/1.5 sans-serif";
            box.innerHTML = {{ this.legend|tojson }};
            return box;
        }}).addTo({{ this._parent.get_name() }});
        {% endmacro %}
    """)

    def __init__(self, sites: list[tuple[float, float, str]], legend: str) -> None:
        super().__init__()
        self.sites, self.legend = sites, legend


def web_map(
    picture: Picture,
    kind: RasterKind,
    shade: Picture | None,
    cells: pd.DataFrame,
    title: str,
    base_map: bool,
    uncovered: np.ndarray | None = None,
) -> folium.Map:
    """The hillshade stands in for the base map where that is off. `uncovered` pixels are pale."""
    tiles = "OpenStreetMap" if base_map else None
    page = folium.Map(tiles=tiles, control_scale=True, prefer_canvas=True, zoom_snap=0.25)
    page.default_js = [link for link in page.default_js if link[0] == "leaflet"]
    page.default_css = [link for link in page.default_css if link[0] == "leaflet_css"]
    if shade is not None and not base_map:
        grey, corners = _to_web_mercator(shade, 0)
        _overlay(np.dstack([grey, grey, grey, 255 * (grey > 0)]), corners, "Terrain", 1, page)
    values, corners = _to_web_mercator(picture, kind.nodata)
    if uncovered is not None:
        uncovered = _to_web_mercator(picture._replace(values=uncovered.astype(np.uint8)), 0)[0] > 0
    rows, colours = palette.paint(values, kind, uncovered)
    _overlay(colours[rows], corners, _as_text(title), _OPACITY, page)
    sites = _sites(cells, middle_lon=(corners[0][1] + corners[1][1]) / 2)
    page.add_child(_SitesAndLegend(sites, _legend(title, palette.legend(kind))))
    folium.LayerControl().add_to(page)
    page.fit_bounds(corners)
    return page


def _to_web_mercator(picture: Picture, nodata: float) -> tuple[np.ndarray, Corners]:
    left, bottom, right, top = picture.bounds
    to_degrees = Transformer.from_crs(picture.crs, 4326, always_xy=True)
    middle_lon, _ = to_degrees.transform((left + right) / 2, (bottom + top) / 2)
    # Centred on the map, which only shifts x, so that a map across 180° stays in one piece.
    mercator = f"+proj=webmerc +datum=WGS84 +lon_0={middle_lon}"
    to_mercator = Transformer.from_crs(picture.crs, mercator, always_xy=True)
    west, south, east, north = to_mercator.transform_bounds(*picture.bounds)
    # Twice as fine as the source, so that turning the grid drops no pixel.
    pixel = max(east - west, north - south) / min(2 * max(picture.values.shape), PICTURE_SIDE)
    shape = [max(1, round(length / pixel)) for length in (north - south, east - west)]
    warped = np.full(shape, nodata, picture.values.dtype)
    reproject(
        picture.values,
        warped,
        src_transform=_transform(picture.values, *picture.bounds),
        src_crs=picture.crs,
        src_nodata=nodata,
        dst_transform=_transform(warped, west, south, east, north),
        dst_crs=mercator,
        dst_nodata=nodata,
    )
    from_mercator = Transformer.from_crs(3857, 4326, always_xy=True)
    lon, lat = from_mercator.transform([west, east], [south, north])
    return warped, [[y, middle_lon + x] for y, x in zip(lat, lon, strict=True)]


def _transform(values: np.ndarray, left: float, bottom: float, right: float, top: float) -> Affine:
    rows, cols = values.shape
    return Affine((right - left) / cols, 0, left, 0, (bottom - top) / rows, top)


def _overlay(
    rgba: np.ndarray, corners: Corners, name: str, opacity: float, page: folium.Map
) -> None:
    png = io.BytesIO()
    Image.fromarray(rgba.astype(np.uint8)).save(png, "PNG")
    url = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    folium.raster_layers.ImageOverlay(url, corners, name=name, opacity=opacity).add_to(page)


def _sites(cells: pd.DataFrame, middle_lon: float) -> list[tuple[float, float, str]]:
    return [
        (lat, lon + 360 * round((middle_lon - lon) / 360), "<br>".join(map(_as_text, ids)))
        for (lat, lon), ids in cells.groupby(["lat", "lon"])["cell_id"]
    ]


def _legend(title: str, entries: list[tuple[str, str]]) -> str:
    rows = [
        f'<span style="background: {colour}; padding: 0 8px"></span>&ensp;{_as_text(label)}'
        for colour, label in reversed(entries)
    ]
    return "<br>".join([f"<b>{_as_text(title)}</b>", *rows])


def _as_text(text: str) -> str:
    """HTML that shows `text`. Braces go too, since folium reads its own output as a template."""
    return re.sub(r"""[&<>"'`\\{}%$#]""", lambda found: f"&#{ord(found[0])};", text)
