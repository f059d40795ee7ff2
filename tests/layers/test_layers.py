"""Layers from settings, without a run: their options, their unused keys, and the catalogue."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from covengine.errors import InputError, Notes
from covengine.inputs.project_file import load_project
from covengine.inputs.sites import read_cells
from covengine.layers.build import build_layers, check_layers
from covengine.layers.catalog import KINDS, maps_class, rasters_of
from covengine.layers.pools import Pool
from covengine.layers.receivers import Receivers
from covengine.layers.reception import Reception
from covengine.layers.tile import BlankPixel
from covengine.propagation.clutter import Morphology, plain_class
from covengine.radio.technology import TECHNOLOGIES
from tests.helpers import cell, write_project


def checked(folder, technology, carrying=(), **tables):
    cells = [cell(technology=technology, layer="L")]
    project, notes = load_project(write_project(folder, cells, **tables)), Notes()
    layers = build_layers(project, read_cells(project, notes), notes)
    check_layers(project, layers, [Pool((name,), "", 1.0) for name in carrying], notes)
    return layers[0], notes.warnings


def test_a_layers_own_key_wins_and_the_overridden_one_only_warns(tmp_path):
    layer, warnings = checked(
        tmp_path, "gsm", maps={"protection_db": 5}, layers={"L": {"protection_db": 12}}
    )
    assert layer.radio.protection_db == 12
    assert ["maps.protection_db: it has no effect" in warning for warning in warnings] == [True]


@pytest.mark.parametrize(
    ("technology", "keys", "counts_with_traffic"),
    [
        ("umts", {"uplink_load": 0.4}, False),
        ("umts", {"common_share": 0.3}, True),
        ("umts", {"rasters": [], "orthogonality": 0.5}, True),
        ("lte", {"rasters": [], "overhead": 0.2}, True),
        ("gsm", {"traffic_share": 0.5}, True),
    ],
)
def test_traffic_decides_whether_a_key_counts(tmp_path, technology, keys, counts_with_traffic):
    accepted, refused = (["L"], []) if counts_with_traffic else ([], ["L"])
    checked(tmp_path, technology, accepted, maps=keys)
    with pytest.raises(InputError, match=f"maps.{list(keys)[-1]}: it has no effect"):
        checked(tmp_path, technology, refused, maps=keys)


def test_speech_takes_the_traffic_that_data_leaves(tmp_path):
    layer, _ = checked(tmp_path, "umts", maps={"bearers": {"data64": {"traffic_share": 0.25}}})
    assert [own.traffic_share for own in layer.radio.bearers.values()] == [0.75, 0.25, 0, 0]


@pytest.mark.parametrize("technology", TECHNOLOGIES)
def test_each_raster_declares_the_sums_that_it_reads(tmp_path, technology):
    layer, _ = checked(tmp_path, technology)

    class Declared(BlankPixel):
        def __init__(self, sums):
            super().__init__(layer)
            self.declared, self.sums = sums, Reception.empty(1, 0, sums)
            self._unpack()

        def interference(self, loaded=False, **weights):
            assert not loaded or "loaded" in self.declared
            return super().interference()

    for name in set(rasters_of(technology)) - {"quality"}:
        values = getattr(maps_class(technology)(Declared(KINDS[name].sums)), name)
        assert values.shape == (1,), name


@pytest.mark.parametrize(
    ("given", "losses_db"),
    [(10, [10, 10, 10, 10, 0]), ({"urban": 5}, [11, 14, 5, 21, 0])],
)
def test_penetration_replaces_the_usual_loss_on_land(tmp_path, given, losses_db):
    receiver = {"location": "indoor", "penetration_db": given}
    project = load_project(write_project(tmp_path, receiver=receiver))
    scene = SimpleNamespace(classes=[plain_class(morphology) for morphology in Morphology])
    assert Receivers.of(project, scene).penetration_db(900).tolist() == losses_db


def test_rows_that_differ_only_in_beamwidth_get_their_own_antennas(tmp_path):
    cells = [cell(f"A{width}", azimuth_deg=0, beamwidth_deg=width) for width in (33, 90)]
    read = read_cells(load_project(write_project(tmp_path, cells)), Notes())
    assert [own.antenna.pattern.beamwidth_deg for own in read] == [33, 90]


def test_the_catalogue_imports_no_compiler():
    code = "import sys, covengine.layers.catalog; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
