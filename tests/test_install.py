"""The demo runs from a fresh environment outside the checkout. pip needs a package index."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest

import covengine

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = ("pyproject.toml", "README.md", "LICENSE", ".gitignore")


def call(*command, cwd):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=kept, capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")


@pytest.mark.slow
def test_the_demo_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "covengine", source / "covengine")
    for name in SHIPPED:
        shutil.copy(ROOT / name, source)
    git = "git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"
    for step in (["init"], ["add", "."], ["commit", "-m", "Source"]):
        call(*git, *step, cwd=source)
    call(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", cwd=source)
    (wheel,) = tmp_path.glob("dist/*.whl")

    venv.create(tmp_path / "env", with_pip=True)
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    for name, package in (("wheel", wheel), ("git", f"git+{source.as_uri()}")):
        call(scripts / "pip", "install", "--no-compile", package, cwd=tmp_path)
        call(scripts / "covengine", "demo", name, cwd=tmp_path)
        call(scripts / "pip", "uninstall", "--yes", "covengine", cwd=tmp_path)
        result = covengine.Result(tmp_path / name / "out")
        assert result.layers == ["lte1800", "lte800", "nr3500"]
        assert all(np.isfinite(result.raster(layer=layer)).any() for layer in result.layers)
        assert result.reference_network.stations.sum() > 0
