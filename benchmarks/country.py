"""Time and memory for a whole country, and for a tenth of it.

    python -m benchmarks.country [--shares 0.1 1] [--count | --traffic] [--keep DIR]

The country is 200,000 km² at 100 m, with 10,000 three-sector LTE masts, a 15 km radius, 100
districts and the default model, on two workers. All of it is synthetic: the terrain is
matplotlib's Jacksboro DEM mirrored over 3″ tiles, and the land cover is smoothed noise.
With --count, `covengine count` follows each run. With --traffic, every third mast has a second
band too, and 9 million people load both, with coupled loads.
"""

from __future__ import annotations

import argparse
import json
import math
import multiprocessing
import tempfile
from pathlib import Path

from benchmarks.loads import coupled_traffic
from benchmarks.measure import COVENGINE, hardware, table, timed

AREA_KM2, MASTS, RADIUS_KM, PIXEL_M = 200_000, 10_000, 15, 100
CRS, CENTRE = "EPSG:32635", (500_000, 5_900_000)
PEOPLE = 9_000_000
_TILE_SIDE = 1200


def write_country(folder: Path, share: float, has_traffic: bool = False) -> None:
    import numpy as np
    from pyproj import Transformer

    half_m = round(500 * math.sqrt(share * AREA_KM2), -2)
    bounds = [centre + sign * half_m for sign in (-1, 1) for centre in CENTRE]
    to_degrees, rng = Transformer.from_crs(CRS, 4326, always_xy=True), np.random.default_rng(1)
    west, south, east, north = to_degrees.transform_bounds(*bounds)
    for lat in range(math.floor(south - 0.1), math.ceil(north + 0.1)):
        for lon in range(math.floor(west - 0.1), math.ceil(east + 0.1)):
            _write_tiles(folder, lat, lon)
    x, y = (centre + rng.uniform(-half_m, half_m, round(share * MASTS)) for centre in CENTRE)
    rows = ["cell_id,site_id,lat,lon,height_m,azimuth_deg,frequency_mhz"]
    for mast, (lon, lat) in enumerate(zip(*to_degrees.transform(x, y), strict=True)):
        place = f"M{mast},{lat:.6f},{lon:.6f},{rng.integers(25, 61)}"
        for mhz in (806, 1842) if has_traffic and mast % 3 == 0 else (806,):
            rows += [f"M{mast}-{mhz}-{deg},{place},{deg},{mhz}" for deg in (0, 120, 240)]
    (folder / "sites.csv").write_text("\n".join(rows) + "\n")
    (folder / "districts.geojson").write_text(_districts(bounds, round(10 * math.sqrt(share))))
    (folder / "project.toml").write_text(
        '[inputs]\nsites = "sites.csv"\nterrain = "terrain"\nclutter = "cover"\n'
        'clutter_scheme = "nlcd"\nareas = "districts.geojson"\n'
        '[defaults]\ntechnology = "lte"\nbandwidth_mhz = 10\n'
        "eirp_dbm = 60\ntilt_deg = 3\n"
        f'[grid]\ncrs = "{CRS}"\nresolution_m = {PIXEL_M}\nbounds = {bounds}\n'
        f"[propagation]\nradius_km = {RADIUS_KM}\n" + coupled_traffic(share * PEOPLE) * has_traffic
    )


def _write_tiles(folder: Path, lat: int, lon: int) -> None:
    import numpy as np
    import rasterio
    from affine import Affine
    from matplotlib import cbook

    from benchmarks.land_cover import synthetic_nlcd

    hills_m = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    period = np.pad(hills_m, [(0, side) for side in hills_m.shape], mode="symmetric")
    rows, cols = (np.arange(_TILE_SIDE) + _TILE_SIDE * degree for degree in (-lat, lon))
    heights_m = period.take(rows, 0, mode="wrap").take(cols, 1, mode="wrap")
    cover = synthetic_nlcd(heights_m.shape, [lat, lon], 6)
    transform = Affine(1 / _TILE_SIDE, 0, lon, 0, -1 / _TILE_SIDE, lat + 1)
    for name, values in (("terrain", heights_m), ("cover", cover)):
        (folder / name).mkdir(parents=True, exist_ok=True)
        layout = ("GTiff", _TILE_SIDE, _TILE_SIDE, 1, "EPSG:4326", transform, values.dtype)
        with rasterio.open(folder / name / f"{lat}_{lon}.tif", "w", *layout, tiled=True) as file:
            file.write(values, 1)


def _districts(bounds: list[float], across: int) -> str:
    from shapely import box

    side = (bounds[2] - bounds[0]) / across
    corners = [
        (bounds[0] + i * side, bounds[1] + j * side) for i in range(across) for j in range(across)
    ]
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"Synthetic {number}"},
            "geometry": box(x, y, x + side, y + side).__geo_interface__,
        }
        for number, (x, y) in enumerate(corners, 1)
    ]
    crs = {"type": "name", "properties": {"name": CRS}}
    return json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})


def measure(folder: Path, share: float, counts: bool, has_traffic: bool) -> list[str]:
    # A child starts with its parent's memory, so this process must stay small.
    writer = multiprocessing.Process(target=write_country, args=(folder, share, has_traffic))
    writer.start()
    writer.join()
    timing = timed([COVENGINE, "run", "project.toml", "--workers", "2"], folder)
    work = json.loads((folder / "out" / "run.json").read_bytes())["work"]
    row = [
        *(f"{share * AREA_KM2:,.0f}", f"{work['masts']:,}", f"{work['mast_pixels']:,}"),
        *(f"{timing.cpu_s:.0f}", f"{timing.wall_s:.0f}", f"{timing.memory_gb:.2f}"),
        f"{round(work['mast_pixels'] / timing.cpu_s, -3):,.0f}",
    ]
    if counts:
        own = timed([COVENGINE, "count", "project.toml", "--workers", "2"], folder)
        total = json.loads((folder / "counted" / "summary.json").read_bytes())["counts"][0]
        row += [f"{total[key]:,}" for key in ("needed", "lower_bound", "to_add")]
        row += [f"{own.wall_s:.0f}", f"{own.wall_s / timing.wall_s:.1f}", f"{own.memory_gb:.2f}"]
        row.append(f"{own.cpu_s:.0f}")
    return row


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--shares", type=float, nargs="+", default=[0.1, 1.0])
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work in this new folder")
    work = parser.add_mutually_exclusive_group()
    work.add_argument("--count", action="store_true", help="also count the stations")
    work.add_argument("--traffic", action="store_true", help="two bands, with coupled loads")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(arguments.keep or temporary)
        measure(folder / "warm-up", 0.005, arguments.count, arguments.traffic)
        rows = [
            measure(folder / f"{share:g}", share, arguments.count, arguments.traffic)
            for share in arguments.shares
        ]
    header = "km²,masts,mast-pixels,CPU s,wall s,peak memory GB,pixels per CPU-second"
    if arguments.count:
        header += ",needed,bound,to add,count's wall s,÷ run,count's memory GB,its CPU s"
    print(f"{hardware()}.\n\n{table(header.split(','), rows)}")


if __name__ == "__main__":
    main()
