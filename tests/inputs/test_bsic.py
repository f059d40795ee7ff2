import pytest

from covengine.errors import Notes
from covengine.inputs.project_file import load_project
from covengine.inputs.sites import read_cells
from covengine.outputs.sites import write_sites
from tests.helpers import cell, write_project


def read(folder, rows):
    notes = Notes()
    return read_cells(load_project(write_project(folder, rows)), notes), notes.warnings


@pytest.mark.parametrize(
    ("texts", "codes", "warnings"),
    [
        (["0", "19", "63", ""], [0, 19, 63, None], 0),
        (["77", "10", "5"], [63, 8, 5], 0),
        (["07", "23"], [7, 19], 0),
        (["5-3", "0/7", "12.0"], [43, 7, 12], 0),
        (["19", "77", "255", "unknown", "-1"], [19, None, None, None, None], 1),
    ],
)
def test_bsics_are_read_and_written_back(tmp_path, texts, codes, warnings):
    rows = [cell(f"A{i}", 100 * i, BSIC=text) for i, text in enumerate(texts)]
    cells, told = read(tmp_path, rows)
    assert [own.bsic for own in cells] == codes
    assert len(told) == warnings
    write_sites(tmp_path / "cells.csv", cells)
    assert [own.bsic for own in read_cells(load_project(tmp_path), Notes())] == codes


def test_titles_like_bsic_refuse_no_table(tmp_path):
    assert read(tmp_path, [cell(bsic=1, BSIC=2)])[0][0].bsic == 1
    assert read(tmp_path, [cell(basic=1)])[0][0].bsic is None
