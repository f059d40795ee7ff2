"""Compiled code is kept, and is never served stale or damaged."""

import shutil
from pathlib import Path

import pytest

from covengine import physics
from covengine.physics.jit import cache, kernel


def twice(x):
    return 2 * x


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """The names of the kernels compiled so far, with an empty cache."""
    names = []
    monkeypatch.setenv("COVENGINE_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "compile_listeners", [names.append])
    return names


def test_each_signature_is_compiled_once(compiled):
    assert [kernel(twice)(x) for x in (2, 1.25, 3, 0.25)] == [4, 2.5, 6, 0.5]
    assert len(compiled) == 2


def test_a_damaged_file_is_replaced(compiled, tmp_path):
    kernel(twice)(1)
    (stored,) = tmp_path.glob("cache/kernels/*/*")
    stored.write_bytes(stored.read_bytes()[:-20])
    assert [kernel(twice)(x) for x in (2, 3)] == [4, 6]
    assert len(compiled) == 2


def test_no_writable_folder_is_no_error(compiled, tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    assert kernel(twice)(2) == 4


def test_an_edit_in_another_physics_file_compiles_anew(compiled, tmp_path, monkeypatch):
    copy = shutil.copytree(Path(physics.__file__).parent, tmp_path / "physics")
    monkeypatch.setattr(cache, "__file__", str(copy / "jit" / "cache.py"))
    monkeypatch.setattr(cache, "source_digest", cache.source_digest.__wrapped__)
    kernel(twice)(1)
    with (copy / "models" / "hata.py").open("a") as file:
        file.write("SLOPE_DB = 45\n")
    kernel(twice)(1)
    assert len(compiled) == 2
