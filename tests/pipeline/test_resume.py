"""A stopped run goes on where it stopped, and the old results stay whole meanwhile."""

import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

import covengine
from covengine.cli import cli
from covengine.pathloss.engine import PathLoss
from covengine.pipeline import run, tiles
from covengine.pipeline.tiles import TileWork
from tests import helpers as h

MASTS, TILES, TILE_SIDE = 5, 9, 20

STOPPED_RUN = f"""
import itertools, os, resource, signal, sys, threading
from covengine.cli import main
from covengine.pathloss.windows import WindowStore
from covengine.pipeline import tiles
from covengine.pipeline.tile_store import TileStore

tiles.TILE_SIDE = {TILE_SIDE}
how, owner = sys.argv.pop(), globals()[sys.argv.pop()]
save, calls = owner.save, itertools.count(1)

def stop_at_the_third(*arguments):
    if next(calls) == 3:
        if how == "full":
            resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
        elif how == "SIGKILL":
            os.replace = lambda *paths: os.kill(os.getpid(), signal.SIGKILL)
        else:
            os.kill(os.getpid(), signal.SIGINT)
            assert interrupted.wait(60)
    save(*arguments)

def interrupt(*details):
    interrupted.set()
    raise KeyboardInterrupt

interrupted = threading.Event()
signal.signal(signal.SIGINT, interrupt)
owner.save = stop_at_the_third
main()
"""


def project(folder, height_m=40, **tables):
    cells = [
        h.cell(f"C{i}", 900 * i - 1800, 500 * i - 900, height_m=height_m) for i in range(MASTS)
    ]
    tables = {"reference_network": {"terrain": {"masts": 2}}, "grid": h.square(3000)} | tables
    return h.write_project(folder, cells, h.hills(), propagation={"radius_km": 2}, **tables)


def published(out):
    files = (path.relative_to(out) for path in out.rglob("*") if path.is_file())
    return {path: (out / path).read_bytes() for path in files if path.parts[0][0] != "."}


def results(out):
    """Every published byte but those of the record and the report, which hold the time."""
    return {
        path: data
        for path, data in published(out).items()
        if path.name not in ("run.json", "report.html")
    }


def stored(out, ending):
    return sorted((out / ".covengine" / "store").rglob(f"*.{ending}"))


def count_calls(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or real(*given))
    return calls


@pytest.fixture(scope="module", autouse=True)
def small_tiles():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "TILE_SIDE", TILE_SIDE)
        yield


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    return covengine.run(project(tmp_path_factory.mktemp("old"), height_m=25)).folder


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return results(covengine.run(project(tmp_path_factory.mktemp("whole"))).folder)


def stop_before_publishing(path):
    def stop(*arguments):
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run, "write_record", stop)
        covengine.run(path)
    return path.parent / "out"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL", "full"])
@pytest.mark.parametrize("stage", ["WindowStore", "TileStore"])
def test_a_stopped_run_resumes(tmp_path, monkeypatch, old, expected, stage, how):
    path, out = project(tmp_path), shutil.copytree(old, tmp_path / "out")
    command = [sys.executable, "-c", STOPPED_RUN, "run", path, "--workers", "1", stage, how]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert ended.returncode == (-9 if how == "SIGKILL" else 1), ended.stderr
    assert "Traceback" not in ended.stderr
    assert published(out) == published(old)
    masts_done, tiles_done = len(stored(out, "loss")) - MASTS, len(stored(out, "tile"))
    assert (masts_done if stage == "WindowStore" else tiles_done) >= 2
    assert bool(stored(out, "partial")) == (how == "SIGKILL")

    masts = count_calls(monkeypatch, PathLoss, "compute")
    computed = count_calls(monkeypatch, TileWork, "compute")
    covengine.run(path, workers=2)
    assert (len(masts), len(computed)) == (MASTS - masts_done, TILES - tiles_done)
    assert results(out) == expected != results(old)
    assert not stored(out, "partial") + stored(out, "tile")


def flipped(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 0x40]) + data[middle + 1 :]


@pytest.mark.parametrize("damage", [flipped, lambda data: data[:-9], lambda data: b""])
def test_damaged_files_are_computed_again(tmp_path, monkeypatch, expected, damage):
    path = project(tmp_path)
    out = stop_before_publishing(path)
    files = [stored(out, "loss")[0], *stored(out, "ground"), *stored(out, "radii")]
    assert {file.suffix for file in files} == {".loss", ".ground", ".radii"}
    whole = {file: file.read_bytes() for file in files}
    for file in [*files, *stored(out, "tile")[:2]]:
        file.write_bytes(damage(file.read_bytes()))
    computed = count_calls(monkeypatch, TileWork, "compute")
    assert covengine.run(path).record["work"]["masts_computed"] == 1
    assert len(computed) == 2
    assert results(out) == expected
    assert {file: file.read_bytes() for file in files} == whole


def test_no_damaged_byte_of_a_tile_passes(tmp_path, monkeypatch):
    """Large tiles, since a reader may check only as much as it has read."""
    monkeypatch.setattr(tiles, "TILE_SIDE", 256)
    saves = count_calls(monkeypatch, run.TileStore, "save")
    stop_before_publishing(project(tmp_path))
    store, tile, _ = saves[0]
    whole = store.path(tile).read_bytes()
    assert store.load(tile) is not None
    shape = whole.index(b"(60, 60)")
    for at in [*range(shape - 60, shape + 10), *range(0, len(whole), 997), *range(-60, 0)]:
        damaged = bytearray(whole)
        damaged[at] ^= 2
        store.path(tile).write_bytes(damaged)
        assert store.load(tile) is None, at


def test_a_file_under_another_name_is_not_served(tmp_path, expected):
    path = project(tmp_path)
    out = stop_before_publishing(path)
    for ending in ("tile", "loss"):
        shutil.copy(*stored(out, ending)[:2])
    covengine.run(path)
    assert results(out) == expected


def test_tiles_of_a_stopped_run_are_not_served_to_a_changed_one(tmp_path, expected):
    out = stop_before_publishing(project(tmp_path, coverage={"threshold_dbm": -60}))
    covengine.run(project(tmp_path))
    assert results(out) == expected


def test_a_folder_in_use_is_refused_to_others(tmp_path, monkeypatch, expected):
    path, out, others = project(tmp_path), tmp_path / "out", []
    write_tables = run.write_tables

    def meanwhile(*arguments):
        program = [sys.executable, "-c", "from covengine.cli import main; main()"]
        second = subprocess.run(
            [*program, "run", path], capture_output=True, text=True, check=False
        )
        clear = CliRunner().invoke(cli, ["store", str(out), "--clear"])
        others.extend([(second.returncode, second.stderr), (clear.exit_code, clear.output)])
        return write_tables(*arguments)

    monkeypatch.setattr(run, "write_tables", meanwhile)
    covengine.run(path)
    assert [(code, "another run is writing" in text) for code, text in others] == [(2, True)] * 2
    assert results(out) == expected
