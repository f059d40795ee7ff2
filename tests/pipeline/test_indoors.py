"""The loss into buildings, by frequency: figures worked by hand from the two standards."""

import numpy as np
import pytest
from scipy.stats import norm

import covengine
from covengine import InputError
from covengine.radio.building_entry import entry_loss
from tests.helpers import cell, position, square, write_project

PLUS_ONE_SIGMA = 100 * norm.cdf(1)


def power_sum_db(*terms_db):
    return 10 * np.log10(sum(10 ** (term / 10) for term in terms_db))


@pytest.mark.parametrize(
    ("building", "mhz", "percent", "a_db", "b_db"),
    [
        ("traditional", 1000, 50, 12.64, 9.1),
        ("traditional", 10_000, 50, 17.32, 6.1),
        ("traditional", 100, PLUS_ONE_SIGMA, 9.88 + 7.6, 12.1 + 6.5),
        ("thermally_efficient", 1000, 50, 28.19, 27.8),
        ("thermally_efficient", 10_000, PLUS_ONE_SIGMA, 33.67 + 17.3, 24.9 + 7.3),
        ("thermally_efficient", 100, PLUS_ONE_SIGMA, 39.67 + 9.7, 30.7 + 11.5),
    ],
)
def test_p2109(building, mhz, percent, a_db, b_db):
    found = entry_loss("p2109", building, mhz, percent)
    assert found.loss_db == pytest.approx(power_sum_db(a_db, b_db, -3), abs=1e-6)


@pytest.mark.parametrize(
    ("building", "mhz", "wall_db", "sigma_db"),
    [
        ("traditional", 3500, 12.70, 4.4),
        ("traditional", 28_000, 17.83, 4.4),
        ("thermally_efficient", 3500, 26.85, 6.5),
        ("thermally_efficient", 28_000, 37.95, 6.5),
    ],
)
def test_tr38901_against_drawn_depths(building, mhz, wall_db, sigma_db):
    random = np.random.default_rng(1)
    depth_m = random.uniform(0, 25, (2, 200_000)).min(axis=0)
    drawn_db = wall_db + 0.5 * depth_m + random.normal(0, sigma_db, depth_m.size)
    expected = drawn_db.mean(), drawn_db.std()
    assert entry_loss("tr38901", building, mhz) == pytest.approx(expected, abs=0.05)


def project(folder, cells=None, **receiver):
    return write_project(
        folder,
        cells or [cell("A", frequency_mhz=1000), cell("B", frequency_mhz=10_000)],
        grid=square(1000),
        propagation={"model": "free-space", "radius_km": 2},
        coverage={"threshold_dbm": -60, "sigma_db": 6},
        receiver=receiver,
        reference_network={"terrain": {"enabled": False}},
    )


def test_each_layer_pays_for_its_own_band(tmp_path):
    outside = covengine.run(project(tmp_path / "out"))
    indoors = project(tmp_path / "in", location="indoor", building_entry="p2109")
    inside = covengine.run(indoors)
    for name, layer, terms_db, sigmas_db in (
        ("A", "1000mhz", np.array([12.64, 9.1, -3]), np.array([9.6, 4.5, 0])),
        ("B", "10000mhz", np.array([17.32, 6.1, -3]), np.array([11.6, 2.5, 0])),
    ):
        low_db, loss_db, high_db = (power_sum_db(*terms_db + z * sigmas_db) for z in (-1, 0, 1))
        level_dbm = outside.raster(layer=layer) - loss_db
        np.testing.assert_allclose(inside.raster(layer=layer), level_dbm, atol=0.01)
        chance = norm.cdf((level_dbm + 60) / np.hypot(6, (high_db - low_db) / 2))
        np.testing.assert_allclose(inside.raster("coverage_probability", layer), chance, atol=1e-3)
        link = covengine.link(indoors, name, **position(550, 250))
        assert link["penetration_db"] == pytest.approx(loss_db, abs=0.01)


INDOORS = {"location": "indoor", "building_entry": "tr38901"}


@pytest.mark.parametrize(
    ("cells", "receiver", "words"),
    [
        (None, {"building_entry": "p2109"}, "building_entry: it has no effect outdoors"),
        (None, INDOORS | {"location": "in_car"}, "building_entry: it has no effect"),
        (None, INDOORS | {"penetration_db": 9}, "building_entry: it has no effect"),
        (None, {"location": "indoor", "building_percent": 90}, "building_percent: it has no"),
        (
            None,
            INDOORS | {"penetration_db": {"urban": 9}, "building_type": {"urban": "traditional"}},
            "building_type.urban: it has no effect",
        ),
        (None, INDOORS | {"building_type": {"urbn": "traditional"}}, "Did you mean 'urban'"),
        ([cell(frequency_mhz=450)], INDOORS, "holds from 500 MHz to 100 GHz"),
        (
            [cell("A", layer="L"), cell("B", layer="L", frequency_mhz=26_000)],
            INDOORS,
            "a layer of its own",
        ),
    ],
)
def test_what_cannot_hold_is_refused(tmp_path, cells, receiver, words):
    with pytest.raises(InputError, match=words):
        covengine.run(project(tmp_path, cells, **receiver))
