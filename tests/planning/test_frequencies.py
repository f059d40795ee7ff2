import json
from itertools import combinations, product

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.sparse import csr_array

import covengine
from covengine.api.frequencies import assign_frequencies
from covengine.cli.frequencies import command
from covengine.errors import InputError
from covengine.planning.frequencies.problems import carriers_for
from covengine.planning.frequencies.solver import Demand, Search, pair_costs
from tests.helpers import cell, geodesic, pixel_positions, square, write_project

HATA = {"model": "hata", "radius_km": 15}


def hexagonal(technology="gsm", rings=2):
    """Three-sector sites 1.5 km apart. As GSM, they have the 3/9 pattern: A1 = 1 and 10, B1 = 2…"""
    rows = []
    for q, r in product(range(-rings, rings + 1), repeat=2):
        for sector in range(3) if abs(q + r) <= rings else ():
            group = 1 + (q - r) % 3 + 3 * sector
            own = {"channels": f"{group} {group + 9}"} if technology == "gsm" else {}
            own |= {"site_id": f"S{q}_{r}", "azimuth_deg": 30 + 120 * sector}
            place = 1500 * (q + r / 2), 1500 * r * 3**0.5 / 2
            rows.append(cell(f"S{q}_{r}_{sector}", *place, technology=technology, **own))
    return rows


def project(folder, rows, half_m=2500, **tables):
    return write_project(folder, rows, grid=square(half_m), propagation=HATA, **tables)


def channels_of(plan):
    table = plan.table("sites")
    return {r.cell_id: [int(n) for n in str(r.channels).split()] for r in table.itertuples()}


@pytest.mark.slow
def test_hexagonal_plan_keeps_the_rules_and_matches_the_textbook(tmp_path):
    rows = hexagonal()
    plan = assign_frequencies(project(tmp_path, rows, 2800))
    given = channels_of(plan)
    assert all(1 <= a <= b - 4 <= 14 for a, b in given.values())
    touching = {
        (r.cell_id, r.neighbour_id) for r in plan.table("neighbours").itertuples() if r.adjacent
    }
    assert sum(one == "S0_0_0" for one, _ in touching) == 6
    for one, two in combinations(rows, 2):
        ids = one["cell_id"], two["cell_id"]
        if one["site_id"] == two["site_id"] or ids in touching:
            assert all(abs(a - b) >= 2 for a, b in product(given[ids[0]], given[ids[1]]))
    assert plan.table("unsatisfied").empty
    lost = [np.mean(run.raster("c_to_ia") < 9) for run in (plan.before, plan.after)]
    assert lost[1] <= lost[0]
    for key, share in zip(("before", "after"), lost, strict=True):
        assert plan.summary[key]["pessimistic_loss_percent"] == pytest.approx(100 * share, abs=0.01)


def test_matrices_and_neighbours_follow_free_space_geometry(tmp_path):
    rows = [cell(name, east, technology="gsm") for name, east in (("A", -1000), ("B", 1000))]
    tables = {"grid": square(3000), "propagation": {"model": "free-space", "radius_km": 10}}
    path = write_project(tmp_path, rows, maps={"adjacent_rejection_db": 5}, **tables)
    plan = assign_frequencies(path, channels=[1, 2, 3], carriers=1)
    a, b = (geodesic(row, *pixel_positions(plan.after))[1] for row in rows)
    ratio_db = 20 * np.log10(b / a)[a < b]
    for table, column, limit_db in (
        ("co_channel", "share", 9),
        ("adjacent_channel", "share", 4),
        ("neighbours", "overlap_share", 3),
    ):
        expected = [np.mean(ratio_db < limit_db)] * 2
        assert list(plan.table(table)[column]) == pytest.approx(expected, abs=0.005)
    assert sorted(channels_of(plan).values()) == [[1], [3]]
    assert plan.summary["before_is"].startswith("no plan")
    lost = plan.summary["before"]["pessimistic_loss_percent"]
    assert lost == pytest.approx(100 * np.mean(ratio_db < 9), abs=0.5)
    assert plan.summary["after"]["pessimistic_loss_percent"] == 0


def test_pins_stay_and_their_conflict_is_named(tmp_path):
    rows = hexagonal(rings=1)
    rows[0]["pinned_channels"], rows[1]["pinned_channels"] = "50", "51"
    path = project(tmp_path, rows, 1500)
    arguments = [str(path), "--channels", "1-30", "--keep", "S0_0_*", "--json"]
    summary = json.loads(CliRunner().invoke(command, arguments).stdout)
    plan = assign_frequencies(path, tmp_path / "again", channels="1-30", keep="S0_0_*")
    assert summary == plan.summary
    assert (plan.folder / "sites.csv").read_text() == (
        tmp_path / "frequencies/sites.csv"
    ).read_text()
    given, ids = channels_of(plan), [row["cell_id"] for row in rows[:2]]
    assert (given[ids[0]][1], given[ids[1]][1], given["S0_0_1"]) == (50, 51, [4, 13])
    unmet = plan.table("unsatisfied")[["cell_id", "rule", "other_id", "cause"]].values.tolist()
    assert unmet == [[a, "site", b, "both are pinned"] for a, b in (ids, ids[::-1])]


def test_carriers_follow_the_erlang_b_table():
    # At 2 %, 7, 15 and 30 traffic channels (1, 2 and 4 carriers) carry 2.935, 9.010 and 21.932 Erl.
    assert carriers_for([0, 2.93, 2.94, 9.0, 9.02, 21.9, 22], 2) == [1, 1, 2, 2, 3, 4, 5]


@pytest.mark.parametrize(("channels", "expected"), [("1-9", [1, 5, 9]), ("1,5", [1, 5])])
def test_traffic_sets_the_carriers_and_a_shortage_is_named(tmp_path, channels, expected):
    path = project(
        tmp_path, [cell(technology="gsm")], 500, traffic={"erlang": 12, "gsm_carriers": 1}
    )
    plan = assign_frequencies(path, channels=channels, blocking_percent=2, weight="traffic")
    assert channels_of(plan) == {"A": expected}
    assert plan.summary["after"]["covered_erl"] == pytest.approx(12)
    short = plan.table("unsatisfied")[["rule", "needed", "found"]].values.tolist()
    assert short == [["carriers", 3, 2]] * (len(expected) < 3)


@pytest.mark.parametrize(("technology", "column"), [("lte", "pci"), ("umts", "scrambling_code")])
def test_codes_have_no_collision_or_confusion(tmp_path, technology, column):
    rows = [row | {column: 7} for row in hexagonal(technology)]
    plan = assign_frequencies(project(tmp_path, rows), codes="0-35", keep="S0_0_0")
    code = dict(plan.table("sites")[["cell_id", column]].values)
    assert code["S0_0_0"] == 7
    assert set(code.values()) <= set(range(36))
    lists = plan.table("neighbours").groupby("cell_id").neighbour_id.agg(list)
    assert len(lists["S0_0_0"]) >= 6
    for name, others in lists.items():
        assert len({code[n] for n in (name, *others)}) == len(others) + 1
    assert plan.summary["before"]["collisions"] == sum(map(len, lists)) / 2
    assert plan.summary["after"] == {"collisions": 0, "confusions": 0}
    if technology == "lte":
        assert {code[f"S0_0_{sector}"] % 3 for sector in range(3)} == {0, 1, 2}
    again = covengine.run(plan.project, tmp_path / "again")
    np.testing.assert_array_equal(again.raster(), plan.before.raster())


@pytest.mark.parametrize("seed", range(5))
def test_search_matches_brute_force(seed):
    same = np.triu(np.random.default_rng(seed).random((6, 6)) / 4, 1)
    pairs = pair_costs({}, csr_array(same + same.T), csr_array(same + same.T) / 5)

    def cost(values):
        apart = abs(np.subtract.outer(values, values))
        return (same * ((apart == 0) + (apart == 1) / 5)).sum()

    found = Search(Demand((1, 2, 3), [1] * 6, [()] * 6), pairs, seed).solve(None, None)
    assert cost(np.ravel(found)) == pytest.approx(min(map(cost, product((1, 2, 3), repeat=6))))


def test_a_sites_separation_and_the_two_losses(tmp_path):
    """A and B share channel 1 only, so much ground loses one channel and none loses all."""
    rows = [
        cell(name, east, technology="gsm", site_id="S", channels=channels)
        for name, east, channels in (("A", -400, "1 10"), ("B", 400, "1 20"))
    ]
    plan = assign_frequencies(project(tmp_path, rows, 800), keep="*", site_separation=3)
    assert set(plan.table("unsatisfied")[["rule", "needed"]].itertuples(False, None)) == {
        ("site", 3)
    }
    assert plan.summary["before"]["pessimistic_loss_percent"] > 20
    assert plan.summary["before"]["optimistic_loss_percent"] == 0


def test_a_time_limit_is_reported(tmp_path):
    plan = assign_frequencies(project(tmp_path, hexagonal(rings=1), 1500), time_limit_s=1e-6)
    assert plan.summary["cut_by_time_limit"]
    assert plan.summary["after"]["cell_breaches"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "list no GSM channels"),
        ({"channels": "1-9"}, "how many they need"),
        *(
            ({"channels": text}, "not understood")
            for text in ("9-1", "", "1-", "x", [-1], "1-2000")
        ),
        ({"channels": 36}, "not a list"),
        ({"codes": "1-9"}, "no effect"),
        ({"carriers": 0}, "carriers.*at least 1"),
        ({"carriers": 1, "blocking_percent": 2}, "one of the two"),
        ({"blocking_percent": 2}, "no Erlangs"),
        ({"weight": "people"}, "no people"),
        ({"time_limit_s": float("nan")}, "time_limit_s: NaN"),
        ({"time_limit_s": 0}, "above 0"),
        ({"carriers": 1.5}, "whole number"),
        ({"keep": "B"}, "anything to keep"),
        ({"layer": "gsm90"}, "gsm900"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        assign_frequencies(project(tmp_path, [cell(technology="gsm")], 500), **options)


def two_in_free_space(folder, *own, **tables):
    rows = [cell("A", -1000, **own[0]), cell("B", 1000, **own[-1])]
    tables |= {"grid": square(3000), "propagation": {"model": "free-space", "radius_km": 10}}
    return rows, write_project(folder, rows, **tables)


def share_within(plan, rows, limit_db):
    a, b = (geodesic(row, *pixel_positions(plan.after))[1] for row in rows)
    return np.mean(20 * np.log10(b / a)[a < b] < limit_db)


def test_a_light_load_is_planned_at_the_full_load_that_judges_it(tmp_path):
    light = {"technology": "gsm", "load": 0.05}
    rows, path = two_in_free_space(tmp_path, light, maps={"adjacent_rejection_db": 5})
    plan = assign_frequencies(path, channels="1-3", carriers=1, adjacent_separation=0)
    assert plan.summary["after"]["pessimistic_loss_percent"] == 0
    expected = [share_within(plan, rows, 9)] * 2
    assert list(plan.table("co_channel").share) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("technology", "other_mhz", "limit_db"),
    [("nr", 2140, 9), ("umts", 2140, 9), ("lte", 2145, 9 - 10 * np.log10(2)), ("lte", 2160, 0)],
)
def test_wide_carriers_list_their_interferers_by_overlap(tmp_path, technology, other_mhz, limit_db):
    own = [{"technology": technology, "frequency_mhz": mhz} for mhz in (2140, other_mhz)]
    rows, path = two_in_free_space(tmp_path, *own)
    plan = assign_frequencies(path)
    expected = [share_within(plan, rows, limit_db)] * 2 if limit_db else []
    assert list(plan.table("co_channel").share) == pytest.approx(expected, abs=0.01)


def test_channel_1023_is_next_to_channel_0(tmp_path):
    """They are 934.8 and 935.0 MHz; 1022 is 934.6."""
    own = [{"technology": "gsm", "channels": n, "site_id": "S"} for n in ("1023", "0")]
    path = two_in_free_space(tmp_path, *own)[1]
    plan = assign_frequencies(path, channels="1022,1023,0")
    assert [plan.summary[when]["site_breaches"] for when in ("before", "after")] == [1, 0]
    assert sorted(channels_of(plan).values()) == [[0], [1022]]
    kept = assign_frequencies(path, keep="*")
    assert kept.table("unsatisfied").found.tolist() == [1, 1]


def test_a_cells_carriers_are_spread_across_channel_0(tmp_path):
    path = project(tmp_path, [cell(technology="gsm")], 500)
    plan = assign_frequencies(path, channels="1020-1023,0-4", carriers=4)
    assert channels_of(plan) == {"A": [0, 4, 1020]}
