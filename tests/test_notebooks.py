"""The notebooks are stored clean, keep to the public API, and run on the demo alone."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import covengine

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_the_notebooks_are_found():
    assert len(NOTEBOOKS) == 4


@each_notebook
def test_a_notebook_has_no_outputs_and_uses_only_public_names(path):
    for cell in code_cells(nbformat.read(path, 4)):
        assert not cell.outputs and cell.execution_count is None
        assert "from covengine" not in cell.source
        assert set(re.findall(r"covengine\.(\w+)", cell.source)) <= set(covengine.__all__)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Shared, so that later notebooks reuse the demo's stored path loss."""
    return tmp_path_factory.mktemp("notebooks")


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs_and_draws(path, folder, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=900).execute(cwd=folder)
    nbformat.write(notebook, folder / path.name)
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
