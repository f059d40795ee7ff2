"""What to fix first: a sound hexagonal network, and one planted fault of each kind."""

import math
from itertools import product

import numpy as np
import pytest

import covengine
from covengine.statistics.findings import hole_findings
from tests import helpers as h

pytestmark = pytest.mark.filterwarnings("ignore::covengine.CovengineWarning")

LTE = {"technology": "lte", "frequency_mhz": 1800, "bandwidth_mhz": 10, "height_m": 30}
SPACING_M = 1000


def hexagons(turn_deg=0, **columns):
    """19 sites of three sectors."""
    sector = LTE | {"eirp_dbm": 58, "beamwidth_deg": 65, "electrical_tilt_deg": 6} | columns
    return [
        h.cell(
            f"S{q}{r}-{azimuth}",
            SPACING_M * (q + r / 2),
            SPACING_M * r * np.sqrt(3) / 2,
            site_id=f"S{q}{r}",
            azimuth_deg=azimuth + turn_deg,
            **sector,
        )
        for q, r, azimuth in product(range(-2, 3), range(-2, 3), (0, 120, 240))
        if abs(q + r) <= 2
    ]


def run(folder, cells, half_m=1500, people=None, **tables):
    people = np.full((120, 120), 10.0) if people is None else people
    h.write_raster(folder / "people.tif", people.astype(np.float32))
    usual = {
        "inputs": {"population": "people.tif", "population_unit": "per_pixel"},
        "grid": h.square(half_m),
        "propagation": {"model": "hata", "radius_km": 5},
        "maps": {"rasters": []},
    }
    return covengine.run(h.write_project(folder, cells, **usual | tables))


def changed(cells, cell_id, **columns):
    return [cell | columns if cell["cell_id"] == cell_id else cell for cell in cells]


@pytest.mark.parametrize(("turn_deg", "tilt_deg"), [(0, 6), (30, 6), (0, 3)])
def test_a_sound_network_raises_no_alarm_even_far_outside(tmp_path, turn_deg, tilt_deg):
    cells = hexagons(turn_deg, electrical_tilt_deg=tilt_deg)
    result = run(tmp_path, cells, 4000, traffic={"mbps": 20}, network={"holes": False})
    assert result.record["network"]["findings"]["counts"] == {
        "overload": 0,
        "overshoot": 0,
        "pilot pollution": 0,
    }


def test_a_high_untilted_antenna_comes_first_with_the_ground_that_it_disturbs(tmp_path):
    cells = changed(
        hexagons(), "S-20-120", height_m=100, eirp_dbm=66, electrical_tilt_deg=0, azimuth_deg=90
    )
    result = run(tmp_path, cells, maps={"rasters": ["second_server", "c_to_i"]})
    first = result.findings.iloc[0]
    assert (first["kind"], first["cell_id"]) == ("overshoot", "S-20-120")
    assert "downtilt" in first["remedy"]
    # It stands at a corner: three sites are 1 km away and the next √3 km, so its ring is the mean.
    lat, lon = h.pixel_positions(result)
    site = next(cell for cell in cells if cell["cell_id"] == "S-20-120")
    distance_m = h.geodesic(site, lat, lon)[1]
    nearest_m = np.min([h.geodesic(cell, lat, lon)[1] for cell in cells[::3]], axis=0)
    far = (distance_m > 1366) & (distance_m > 2 * nearest_m)
    server = result.cells.set_index("cell_id")["server_id"]["S-20-120"]
    serves = (far & (result.raster("best_server") == server)).sum()
    is_second = (far & (result.raster("second_server") == server)).sum()
    assert serves > 5
    assert serves < first["affected_population"] / 10 <= serves + is_second + 1
    assert f"serves {serves / 100:.2g} km²" in first["evidence"]
    assert first["impact_population"] == pytest.approx(first["affected_population"] / 2, abs=0.01)


@pytest.mark.parametrize("turn_deg", [0, 30])
def test_a_tall_sector_with_little_tilt_is_found_amid_the_network(tmp_path, turn_deg):
    """It serves less than its neighbours do, and lays its beam behind them."""
    cells = hexagons(turn_deg, vertical_beamwidth_deg=7)
    cells = changed(cells, "S00-0", height_m=60, electrical_tilt_deg=2)
    found = run(tmp_path, cells, 2500).findings
    assert list(found.loc[found["kind"] == "overshoot", "cell_id"]) == ["S00-0"]


def test_a_weak_rival_counts_by_its_power_and_only_on_the_carrier(tmp_path):
    """In free space, levels differ by 20 lg of the ratio of the distances."""
    cells = [h.cell(f"C{i}", east_m, **LTE) for i, east_m in enumerate((-1000, 0))]
    tables = {"propagation": {"model": "free-space", "radius_km": 9}}
    result = run(tmp_path, cells, 1500, network={"least_share": 0.01}, **tables)
    far_m, near_m = (h.geodesic(cell, *h.pixel_positions(result))[1] for cell in cells)
    below_db = 20 * np.log10(np.hypot(far_m, 28.5) / np.hypot(near_m, 28.5))
    is_far = (far_m > 1000) & (far_m > 2 * near_m) & (below_db <= 10)
    people = 10 * np.sum(is_far * 10 ** ((5 - below_db) / 10))
    found = result.findings.set_index("cell_id")
    assert found["affected_population"]["C0"] == pytest.approx(people, rel=0.02)
    assert not result.raster("interference").any()  # Twice as far is 6 dB down: too weak to draw.

    apart = changed(cells, "C1", frequency_mhz=1820)
    assert run(tmp_path, apart, 1500, network={"least_share": 0.01}, **tables).findings.empty


def test_an_array_s_traffic_beam_does_not_hide_pollution_of_its_pilot(tmp_path):
    array = LTE | {"technology": "nr", "frequency_mhz": 3500, "bandwidth_mhz": 100}
    array |= {"array_columns": 8, "array_rows": 4, "eirp_dbm": 70}
    places = {0: (0, -2000), 90: (-2000, 0), 180: (0, 2000), 270: (2000, 0)}
    cells = [h.cell(f"C{a}", *place, azimuth_deg=a, **array) for a, place in places.items()]
    result = run(tmp_path, cells, 200, propagation={"model": "free-space"})
    assert (result.raster("interference") == 1).all()  # All four are 2 km away, within 10 %.


def test_pollution_is_where_the_fourth_cell_is_within_the_window(tmp_path):
    """In free space, that is where it is at most 10^(5/20) times as far as the first."""
    corners = product((-1000, 1000), repeat=2)
    cells = [h.cell(f"C{i}", *corner, **LTE) for i, corner in enumerate(corners)]
    tables = {"propagation": {"model": "free-space"}, "network": {"least_share": 0.1}}
    result = run(tmp_path, cells, 1000, **tables)
    distances_m = [np.hypot(h.geodesic(c, *h.pixel_positions(result))[1], 28.5) for c in cells]
    expected = np.max(distances_m, axis=0) <= 10**0.25 * np.min(distances_m, axis=0)
    assert ((result.raster("interference") == 1) == expected).all()
    assert set(result.findings["kind"]) == {"pilot pollution"}
    assert result.findings["affected_population"].sum() == pytest.approx(10 * expected.sum(), 1e-3)

    apart = [cell | {"frequency_mhz": 1810 + 10 * i} for i, cell in enumerate(cells)]
    assert run(tmp_path, apart, 1000, **tables).findings.empty


def test_a_town_with_no_site_of_its_own_comes_first_as_pollution(tmp_path):
    people = np.ones((120, 120))
    people[57:63, 57:63] = 200
    cells = [cell for cell in hexagons() if cell["site_id"] != "S00"]
    first = run(tmp_path, cells, people=people).findings.iloc[0]
    assert first["kind"] == "pilot pollution"
    assert h.geodesic(h.position(), first["lat"], first["lon"])[1] == pytest.approx(1000, rel=0.01)
    assert "of the people" in first["evidence"]


def test_a_crowd_comes_first_as_an_overload(tmp_path):
    people = np.zeros((120, 120))
    people[45:75, 45:75], people[56:58, 59:61] = 1, 2000
    result = run(tmp_path, hexagons(), people=people, traffic={"mbps_per_person": 0.01})
    (first,), cell = result.findings.itertuples(), result.cells.set_index("cell_id").loc["S00-0"]
    assert (first.kind, first.cell_id) == ("overload", "S00-0")
    assert first.affected_population == pytest.approx(cell["covered_population"], rel=1e-4)
    lost = cell["covered_population"] * (1 - 1 / cell["load"])
    assert (first.impact_population, first.blocked_mbps) == pytest.approx((lost, lost / 100), 1e-4)


def test_a_village_beyond_reach_comes_first_as_a_hole(tmp_path):
    people = np.zeros((120, 120))
    people[45:75, 45:75], people[2:4, 2:4] = 10, 100
    first = run(tmp_path, hexagons(radius_km=2), 6000, people).findings.iloc[0]
    assert first["kind"] == "hole"
    assert first["impact_population"] == pytest.approx(400, rel=1e-3)


@pytest.mark.parametrize(("villagers", "remedy"), [(200, "Add a repeater"), (2000, "Build a site")])
def test_a_repeater_is_no_remedy_for_a_crowded_hole(villagers, remedy):
    hole = {"rank": 1, "area_km2": 1.0, "population": villagers, "within_3_db_percent": 0}
    hole |= {"nearest_site_id": "A", "nearest_site_km": 2.0, "lat": 0.0, "lon": 0.0}
    (found,) = hole_findings([hole], has_areas=False)
    assert found["remedy"].startswith(remedy)


def test_a_cell_that_steering_has_just_filled_is_no_fault(tmp_path):
    small = h.cell("small", **LTE | {"frequency_mhz": 2600, "bandwidth_mhz": 5})
    layers = {"lte2600": {"priority": "small", "priority_load": 1}}
    cells = [small, h.cell("wide", **LTE | {"bandwidth_mhz": 20})]
    result = run(tmp_path, cells, 500, traffic={"mbps": 50}, layers=layers)
    assert result.cells.set_index("cell_id")["load"]["small"] == pytest.approx(1, abs=0.002)
    assert result.findings.empty


def test_a_gsm_cell_is_told_its_carriers(tmp_path):
    """Erlang B at 2 %: 22 channels carry 14.9 Erl, and the 30 of four carriers 21.9."""
    traffic = {"erlang": 20, "gsm_carriers": 1}
    (first,) = run(tmp_path, [h.cell(technology="gsm")], 500, traffic=traffic).findings.itertuples()
    assert "needs 4 carriers for 2 % blocking" in first.remedy
    terms = [20**n / math.factorial(n) for n in range(8)]
    assert first.blocked_erl == pytest.approx(20 * terms[-1] / sum(terms), abs=1e-3)


def test_a_repeater_does_not_make_its_donor_an_overshooter(tmp_path):
    own = {"donor": "S-20-120", "repeater_gain_db": 120, "eirp_dbm": 52, "height_m": 30}
    cells = [cell for cell in hexagons() if cell["site_id"] != "S10"]
    result = run(tmp_path, [*cells, {"cell_id": "R", **h.position(1400, 0), **own}])
    donor = result.cells.set_index("cell_id")["server_id"]["S-20-120"]
    assert (result.raster("best_server")[:, 20:] == donor).sum() > 15
    assert "overshoot" not in set(result.findings["kind"])


def test_a_umts_cell_is_overloaded_only_when_it_is_full(tmp_path):
    cell = h.cell(technology="umts", frequency_mhz=2100)
    (first,) = run(tmp_path, [cell], 500, traffic={"erlang": 500}).findings.itertuples()
    assert (first.kind, first.remedy) == ("overload", "Add a carrier, or split the cell")
    tables = {"traffic": {"erlang": 1}, "coverage": {"threshold_dbm": -140}}
    weak = run(tmp_path, [cell | {"eirp_dbm": 5}], 3000, **tables)
    assert weak.cells["blocking"][0] > 0.1
    assert weak.findings.empty
