"""Keeping GDAL and PROJ off the network: an input is a file on this machine."""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

from covengine.errors import InputError

GDAL_OFFLINE = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none", "GML_DOWNLOAD_SCHEMA": "NO"}
"""GDAL options that close its network file systems, behind the checks of this module."""
MAX_VIRTUAL_BYTES = 100_000_000

_REMEDY = "Save the data to a file and name that: only covengine download uses the network"
_REMOTE = re.compile(
    r"(?<![a-z])(https?|ftps?|s3|gs|az|oss|hdfs):[/\\]"
    r"|[/\\]vsi(curl|s3|gs|az|adls|oss|swift|hdfs|webhdfs)(_streaming)?[/\\?]"
    r"|^\s*(wms|wmts|wcs|wfs|oapif|ogcapi|pg|mysql|mssql|eedai?|daas|ngw|plmosaic|stacit|gti):",
    re.IGNORECASE,
)
_SERVICE = re.compile(
    rb"<(\w+:)?(GDAL_WM(T?)S|WCS_GDAL|OGRWFSDataSource|(WMT_MS_|WMS_|WFS_)?Capabilities|TileMap"
    rb"|TileMapService|WMS_Tile_Service|GDALTileIndexDataset)\b|\"stac_(version|extensions)\"",
    re.IGNORECASE,
)
_VIRTUAL = re.compile(rb"<(VRTDataset|OGRVRTDataSource)", re.IGNORECASE)
_SOURCE_TAGS = ("sourcefilename", "sourcedataset", "srcdatasource")


def keep_proj_offline() -> None:
    """Stop PROJ fetching datum grids, whatever the environment asks for."""
    os.environ["PROJ_NETWORK"] = "OFF"
    if "pyproj" in sys.modules:
        from pyproj.network import set_network_enabled

        set_network_enabled(False)


def refuse_address(place: object, name: str) -> None:
    if _REMOTE.search(name):
        # What follows a question mark or comes before an @ is often a secret.
        shown = re.sub(r"(?<=//)[^/]*@|[? ].*", "", name.strip())[:200]
        raise InputError.at(place, f"'{shown}' is a network address", _REMEDY)


def refuse_remote_content(path: Path) -> None:
    """Refuse a file that would send GDAL to the network, through any depth of virtual files."""
    waiting, seen = [path], set()
    while waiting:
        file = waiting.pop()
        if not os.path.isfile(file) or file.resolve() in seen:  # noqa: PTH113 (never raises)
            continue
        seen.add(file.resolve())
        with file.open("rb") as stream:
            head = stream.read(4096)
        if _SERVICE.search(head) or ".gti." in file.name.lower():
            raise InputError.at(file, "it describes a web service or a catalogue", _REMEDY)
        if _VIRTUAL.search(head):
            waiting += _sources(file)
        waiting += [file.with_name(file.name + ending) for ending in (".ovr", ".msk")]


def _sources(virtual: Path) -> list[Path]:
    if virtual.stat().st_size > MAX_VIRTUAL_BYTES:
        cause = f"a virtual file can have {MAX_VIRTUAL_BYTES // 10**6} MB"
        raise InputError.at(virtual, cause, "Name the folder of its sources instead")
    try:
        root = ElementTree.parse(virtual).getroot()
    except ElementTree.ParseError as error:
        raise InputError.at(virtual, f"its XML is damaged ({error})", "Build it again") from None
    names = []
    for element in root.iter():
        tag = element.tag.rpartition("}")[2].lower()
        if tag in _SOURCE_TAGS or tag.endswith("path") or tag == "argument":
            names.append((element.text or "").strip())
        names += [text for key, text in element.items() if key.lower() in _SOURCE_TAGS]
    for name in names:
        refuse_address(virtual, name)
        if name.startswith("<"):
            raise InputError.at(virtual, "one of its sources is not a file", _REMEDY)
    plain = [re.sub(r"^vrt://([^?]*).*", r"\1", name) for name in dict.fromkeys(names)]
    return [folder / name for name in plain for folder in (virtual.parent, Path())]


keep_proj_offline()
