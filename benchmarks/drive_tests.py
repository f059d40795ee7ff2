"""Two public drive tests, each as a covengine project with its measured losses.

The project does not ship them: docs/accuracy.md gives their origin and the files' layout.
"""

from __future__ import annotations

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Geod

SCAR_HILL_WEAKEST_DBM = -118.0
"""6 dB above the receiver's noise floor."""
SCAR_HILL_NEAREST_KM = 0.25

RECIFE_LONGITUDES = {"BTS_01": -34.89272, "BTS_02": -34.89461, "BTS_03": -34.89461}
"""The source has the decimal point of these one place too far left."""
RECIFE_FREQUENCY_MHZ = 1842.5
"""The middle of the GSM 1800 downlink. Any of its channels is within 0.2 dB in free space."""
RECIFE_MISAIMED = "BTS_03"
"""Listed at 120°, but strongest towards 250°, so its antenna pattern cannot be applied."""


@dataclass(frozen=True)
class DriveTest:
    name: str
    tables: dict[str, Any]
    """The project's tables, with absolute paths."""
    points: pd.DataFrame
    """`cell_id`, `lat`, `lon`, `distance_km` and `loss_db`, among others.

    The loss is the peak EIRP less the measured level, so it holds the antenna pattern.
    """

    def project(self, **propagation: Any) -> dict[str, Any]:
        """The project, with these keys of `[propagation]` changed."""
        return self.tables | {"propagation": self.tables["propagation"] | propagation}


def data_folder() -> Path:
    folder = os.environ.get("COVENGINE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        raise SystemExit("Set COVENGINE_TEST_DATA to the folder that holds scar_hill and recife.")
    return Path(folder).absolute()


def scar_hill(data: Path) -> DriveTest:
    """One mast in hills. The points also have their `route` and `level_dbm`."""
    folder = data / "scar_hill"
    tables = tomllib.loads((folder / "project.toml").read_text(encoding="utf-8"))
    tables["inputs"] = {key: folder / name for key, name in tables["inputs"].items()}
    cells = pd.read_csv(tables["inputs"]["sites"]).set_index("cell_id")
    points = _with_distance(pd.read_csv(folder / "measurements.csv"), cells)
    points["loss_db"] = points.cell_id.map(cells.eirp_dbm) - points.level_dbm
    kept = (points.level_dbm > SCAR_HILL_WEAKEST_DBM) & (points.distance_km > SCAR_HILL_NEAREST_KM)
    return DriveTest("Scar Hill", tables, points[kept].reset_index(drop=True))


def recife(data: Path, scratch: Path) -> DriveTest:
    """Four sectors in a flat city. Their corrected site table is written to `scratch`.

    The points also have `horizontal_db`, the source's figure for the antenna's horizontal pattern.
    """
    folder = data / "recife"
    source = pd.read_csv(folder / "BTSs_Data.csv", sep=";", index_col="BTS_ID")
    cells = source[["lat", "lon"]].rename_axis("cell_id")
    cells = cells.assign(
        lon=[RECIFE_LONGITUDES.get(cell_id, lon) for cell_id, lon in source.lon.items()],
        height_m=source.height,
        frequency_mhz=RECIFE_FREQUENCY_MHZ,
        eirp_dbm=source.eirp,
        azimuth_deg=source.azimuth,
        beamwidth_deg=65,
        tilt_deg=source.tiltMec,
        electrical_tilt_deg=source.tiltEle,
    )
    cells.to_csv(scratch / "recife.csv")
    names = {"BTS_ID": "cell_id", "PLreal": "loss_db", "attHor": "horizontal_db"}
    points = pd.read_csv(folder / "measurements.csv", usecols=["lat", "lon", *names])
    tables = {
        "inputs": {"sites": scratch / "recife.csv", "terrain": 6.0},
        "propagation": {"environment": "urban", "radius_km": 3},
    }
    return DriveTest("Recife", tables, _with_distance(points.rename(columns=names), cells))


def _with_distance(points: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    masts = cells.loc[points.cell_id]
    ends = (np.asarray(column) for column in (masts.lon, masts.lat, points.lon, points.lat))
    return points.assign(distance_km=Geod(ellps="WGS84").inv(*ends)[2] / 1000)
