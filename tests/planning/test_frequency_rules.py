"""Consecutive PCIs, neighbours across layers, and GSM's pools, BSICs, products and fewest channels.

The checkers here read a plan's tables and rasters, and share no code with the planner.
"""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from click.testing import CliRunner

import covengine
from covengine import InputError, assign_frequencies
from covengine.cli.frequencies import command
from covengine.planning.frequencies.rulers import fill, products_on_own
from tests.helpers import cell, geodesic, pixel_positions, square, write_project
from tests.planning.test_frequencies import channels_of, hexagonal, project

FREE_SPACE = {"model": "free-space", "radius_km": 10}


def column(plan, name):
    return {
        r.cell_id: int(getattr(r, name))
        for r in plan.table("sites").dropna(subset=name).itertuples()
    }


def lists_of(plan):
    return plan.table("neighbours").groupby("cell_id").neighbour_id.agg(list).to_dict()


def clashes(plan, identity):
    """Pairs with one identity, of a cell and its neighbours."""
    return {
        frozenset(pair)
        for name, others in lists_of(plan).items()
        for pair in combinations([n for n in (name, *others) if n in identity], 2)
        if identity[pair[0]] == identity[pair[1]]
    }


def pcis_by_site(plan):
    return plan.table("sites").groupby("site_id").pci.agg(sorted).to_dict()


def is_consecutive(codes):
    groups = {code // 3 for code in codes}
    return set(np.diff(codes)) <= {1} and len(groups) == np.ceil(len(codes) / 3)


def site(name, east_m, north_m, count, technology="lte", **own):
    own |= {"site_id": name, "technology": technology}
    return [
        cell(f"{name}{k}", east_m, north_m, azimuth_deg=360 * k / count, **own)
        for k in range(count)
    ]


def omni_hexagons(technology, rings=2):
    return [
        cell(f"C{q}_{r}", 1000 * (q + r / 2), 1000 * r * 3**0.5 / 2, technology=technology)
        for q, r in product(range(-rings, rings + 1), repeat=2)
        if abs(q + r) <= rings
    ]


def free_space_powers(plan, rows):
    """By cell and pixel, in proportion."""
    return (
        np.array([geodesic(row, *pixel_positions(plan.after))[1].ravel() for row in rows]) ** -2.0
    )


def is_mixed(channels):
    """Whether 2a − b or a + b − c of some of them is one of them."""
    return any(2 * a - b in channels for a, b in permutations(channels, 2)) or any(
        a + b - c in channels for a, b, c in permutations(channels, 3)
    )


# PCIs


@pytest.mark.parametrize(("technology", "codes"), [("lte", None), ("nr", "700-712,800-809,901")])
def test_sites_of_every_size_get_consecutive_pcis(tmp_path, technology, codes):
    spots = {1: (0, 0), 2: (900, 0), 3: (-900, 0), 4: (0, 900), 6: (0, -900)}
    rows = [row for n, spot in spots.items() for row in site(f"S{n}_", *spot, n, technology)]
    plan = assign_frequencies(project(tmp_path, rows, 1500), codes=codes)
    assert all(map(is_consecutive, pcis_by_site(plan).values()))
    pci = column(plan, "pci")
    assert not clashes(plan, pci)
    assert not codes or set(pci.values()) <= {*range(700, 713), *range(800, 810), 901}
    assert all(pci[f"S6_{k}"] % 3 != pci[f"S6_{(k + 1) % 6}"] % 3 for k in range(6))
    assert plan.summary["scattered_sites"] == {"before": None, "after": 0}


def test_kept_cells_draw_their_site_into_their_group(tmp_path):
    rows = (
        site("A", -900, 0, 3) + site("B", 900, 0, 3) + site("C", 0, 900, 4) + site("D", 0, -900, 3)
    )
    kept = {"A1": 301, "B0": 7, "B1": 100, "C3": 50, "D0": 20, "D1": 21, "D2": 22}
    rows = [row | {"pci": kept.get(row["cell_id"])} for row in rows]
    path = project(tmp_path, rows, 1500)
    plan = assign_frequencies(path, keep=list(kept))
    assert column(plan, "pci").items() >= kept.items()
    sites = pcis_by_site(plan)
    assert sites["A"] == [300, 301, 302]
    assert is_consecutive(sites["C"])
    assert column(plan, "pci")["B2"] % 3 != 1
    assert plan.summary["scattered_site_ids"] == ["B", "D"]
    assert plan.table("unsatisfied").empty
    with pytest.raises(InputError, match=r"site B needs 3 consecutive.*kept 7, 100"):
        assign_frequencies(path, keep=list(kept), consecutive="required")


def test_a_run_gives_way_to_a_collision_unless_it_is_required(tmp_path):
    """The six cells all hear each other, and the codes hold one whole group."""
    path = project(tmp_path, site("A", -300, 0, 3) + site("B", 300, 0, 3), 1000)
    plan = assign_frequencies(path, codes="0-2,4,8,9")
    assert sorted(pcis_by_site(plan).values()) == [[0, 1, 2], [4, 8, 9]]
    strict = assign_frequencies(path, codes="0-2,4,8,9", consecutive="required")
    assert list(pcis_by_site(strict).values()) == [[0, 1, 2]] * 2
    assert sum(strict.summary["after"].values()) == len(clashes(strict, column(strict, "pci"))) > 0
    assert not clashes(plan := assign_frequencies(path, codes="1-4,8,9"), column(plan, "pci"))
    with pytest.raises(InputError, match="longest such run of the codes has 2"):
        assign_frequencies(path, codes="1-4,8,9", consecutive="required")


def test_mod_3_clashes_are_the_fewest_that_there_can_be(tmp_path):
    """Four cells have three remainders, so the two that meet least must share one."""
    spots = {"A": (-1400, 0), "B": (1400, 0), "C": (0, 500), "D": (0, -500)}
    rows = [cell(name, *spot, technology="lte") for name, spot in spots.items()]
    plan = assign_frequencies(
        write_project(tmp_path, rows, grid=square(2000), propagation=FREE_SPACE)
    )
    pci, power = column(plan, "pci"), free_space_powers(plan, rows)
    assert [a + b for a, b in combinations(spots, 2) if (pci[a] - pci[b]) % 3 == 0] == ["AB"]
    close = power[:2] >= power.max(axis=0) / 10**0.3
    expected = 100 * np.mean(close.all(axis=0) & (power.argmax(axis=0) < 2))
    assert plan.summary["mod_3_percent"]["after"] == pytest.approx(expected, abs=0.1)


def test_the_mod_3_figure_counts_a_bad_plan(tmp_path):
    rows = [cell("A", -1000, technology="lte", pci=4), cell("B", 1000, technology="lte", pci=10)]
    plan = assign_frequencies(
        write_project(tmp_path, rows, grid=square(2000), propagation=FREE_SPACE)
    )
    a, b = free_space_powers(plan, rows)
    expected = {"before": 100 * np.mean(abs(10 * np.log10(a / b)) < 3), "after": 0}
    assert plan.summary["mod_3_percent"] == pytest.approx(expected, abs=0.5)


# Neighbours


def test_neighbours_across_layers_follow_the_served_ground(tmp_path):
    """A and B part at x = 0, X and Y at x = 1 km. G covers a disc of 1 km, in A's half."""
    rows = [cell("A", -1000, technology="lte"), cell("B", 1000, technology="lte")]
    high = {"technology": "lte", "frequency_mhz": 1840}
    rows += [cell("X", 0, **high), cell("Y", 2000, **high)]
    rows += [cell("G", -1000, technology="gsm", eirp_dbm=-102 + 91.53)]
    path = write_project(tmp_path, rows, grid=square(2000), propagation=FREE_SPACE)
    table = assign_frequencies(path, layer="lte900").table("neighbours")
    found = {r.cell_id + r.neighbour_id: r for r in table.itertuples()}
    shares = {"AX": 1, "XA": 2 / 3, "BX": 1 / 2, "XB": 1 / 3, "BY": 1 / 2, "YB": 1}
    shares |= {"AG": np.pi / 8, "GA": 1}
    assert found.keys() == {"AB", "BA", *shares}
    assert {pair: found[pair].overlap_share for pair in shares} == pytest.approx(shares, abs=0.01)
    assert [
        (r.rank, r.relation, r.neighbour_layer) for r in map(found.get, ("AB", "AX", "AG"))
    ] == [
        (1, "intra_frequency", "lte900"),
        (2, "inter_frequency", "lte1800"),
        (3, "inter_technology", "gsm900"),
    ]


def test_codes_respect_another_layer_on_the_same_carrier(tmp_path):
    rows = [cell(n, x, technology="lte", layer="small") for n, x in (("A", -500), ("B", 500))]
    rows += [cell("M", technology="lte", layer="macro", pci=0)]
    rows += [cell("N", technology="lte", frequency_mhz=1840, pci=1)]
    plan = assign_frequencies(project(tmp_path, rows, 1000), layer="small", codes="0-2")
    pci = column(plan, "pci")
    assert (pci["M"], pci["N"], {pci["A"], pci["B"]}) == (0, 1, {1, 2})
    assert plan.table("unsatisfied").empty


def test_an_umbrella_cell_is_not_confused(tmp_path):
    """The two small cells are out of each other's reach, but both are the umbrella's neighbours."""
    small = {"technology": "lte", "frequency_mhz": 2650, "radius_km": 0.3}
    rows = [cell("A", -700, **small), cell("B", 700, **small), cell("U", technology="gsm")]
    path = project(tmp_path, rows, 1000)
    plan = assign_frequencies(path, layer="lte2600", codes=[5, 6])
    assert sorted(column(plan, "pci").values()) == [5, 6]
    short = assign_frequencies(path, layer="lte2600", codes=[5])
    assert short.summary["cross_layer_confusions"]["after"] == 1
    assert list(short.table("unsatisfied").rule) == ["cross_layer_confusion"] * 2


@pytest.mark.parametrize("technology", ["gsm", "lte"])
def test_a_repeater_is_a_part_of_its_donor(tmp_path, technology):
    """A and B are out of each other's reach, and meet only through A's repeater."""
    own = {"technology": technology, "radius_km": 0.9}
    rows = [cell("A", -1400, **own), cell("B", 1400, **own)]
    rows += [cell("R", 300, donor="A", repeater_gain_db=85, eirp_dbm=50, **own)]
    is_gsm = technology == "gsm"
    tables = {"traffic": {"erlang": 3, "gsm_carriers": 1}} if is_gsm else {}
    path = write_project(tmp_path, rows, grid=square(2000), propagation=FREE_SPACE, **tables)
    plan = assign_frequencies(path, **{"channels": "1-3"} if is_gsm else {"codes": "0,1"})
    assert lists_of(plan) == {"A": ["B"], "B": ["A"]}
    assert plan.summary["cells"] == 2
    given = column(plan, "channels" if is_gsm else "pci")
    assert given.keys() == {"A", "B"}
    assert sorted(given.values()) == ([1, 3] if is_gsm else [0, 1])
    if is_gsm:
        assert plan.summary["before"]["pessimistic_loss_percent"] > 0
        assert plan.summary["after"]["pessimistic_loss_percent"] == 0


# Control channels and BSICs


def textbook(rings):
    """4/12 on control channels 1 to 12, and 3/9 on traffic channels 16 to 24."""
    rows = hexagonal(rings=rings)
    for row in rows:
        q, r, sector = map(int, row["cell_id"][1:].split("_"))
        row["channels"] = f"{1 + q % 2 + 2 * (r % 2) + 4 * sector} {16 + (q - r) % 3 + 3 * sector}"
    return rows


@pytest.mark.slow
def test_pools_do_as_well_as_4_12_and_3_9(tmp_path):
    path = project(tmp_path, textbook(2), 2800)
    pools = {"control_channels": "1-12", "channels": "16-24", "adjacent_separation": 1}
    plan = assign_frequencies(path, **pools)
    given = channels_of(plan)
    assert all(1 <= control <= 12 and 16 <= other <= 24 for control, other in given.values())
    assert plan.table("unsatisfied").empty
    for name, raster, limit_db in (
        ("pessimistic", "c_to_ia", 9),
        ("control", "c_to_ia_control", 12),
    ):
        lost = [100 * np.mean(run.raster(raster) < limit_db) for run in (plan.before, plan.after)]
        assert lost[1] <= lost[0] + 0.1
        told = [plan.summary[side][f"{name}_loss_percent"] for side in ("before", "after")]
        assert told == pytest.approx(lost, abs=0.01)
    bsic = column(plan, "bsic")
    assert not clashes(plan, {name: (own[0], bsic[name]) for name, own in given.items()})


def test_the_control_channel_is_first_in_every_file_and_has_its_own_map(tmp_path):
    rows = [cell(n, x, technology="gsm") for n, x in (("A", -1000), ("B", 1000))]
    path = write_project(tmp_path, rows, grid=square(2000), propagation=FREE_SPACE)
    plan = assign_frequencies(path, channels="1,9,30,40", control_channels="30,40", carriers=3)
    given = channels_of(plan)
    assert sorted(given.values()) == [[30, 1, 9], [40, 1, 9]]
    named = plan.table("control_channels")
    assert named.control_channel.tolist() == [given["A"][0], given["B"][0]]
    assert named.traffic_channels.tolist() == ["1 9"] * 2
    assert (8 * named.ncc + named.bcc).tolist() == list(column(plan, "bsic").values())
    assert plan.summary["after"]["control_loss_percent"] == 0
    assert plan.summary["after"]["pessimistic_loss_percent"] > 50
    again = assign_frequencies(plan.project, tmp_path / "again", keep="*")
    assert (channels_of(again), column(again, "bsic")) == (given, column(plan, "bsic"))
    assert again.summary["changed_cells"] == 0


def test_the_column_bcch_names_the_control_channel(tmp_path):
    rows = [cell(technology="gsm", bcch=20, channels="9 20 1")]
    plan = assign_frequencies(project(tmp_path, rows, 300), keep="A")
    assert channels_of(plan) == {"A": [20, 9, 1]}


def test_the_control_map_follows_the_closed_form(tmp_path):
    """A's control channel meets B's traffic channel, and B's lies next to A's traffic channel."""
    own = ("A", -1000, "20 5"), ("B", 1000, "6 20")
    rows = [cell(name, east, technology="gsm", channels=text) for name, east, text in own]
    tables = {"grid": square(2000), "propagation": FREE_SPACE}
    result = covengine.run(write_project(tmp_path, rows, maps={"rasters": "all"}, **tables))
    a, b = (geodesic(row, *pixel_positions(result))[1] for row in rows)
    expected_db = np.where(a < b, 20 * np.log10(b / a), 20 * np.log10(a / b) + 18)
    far = np.minimum(a, b) > 400
    np.testing.assert_allclose(result.raster("c_to_ia_control")[far], expected_db[far], atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_margin_gives_the_control_carriers_the_clean_channels(tmp_path, seed):
    rows = [cell(n, x, technology="gsm") for n, x in (("A", -500), ("B", 500))]
    options = {"channels": "1,5,9", "carriers": 2, "adjacent_separation": 0, "seed": seed}
    plan = assign_frequencies(project(tmp_path, rows, 1000), control_margin_db=3, **options)
    a, b = channels_of(plan).values()
    assert a[1] == b[1]
    assert len({a[0], b[0], a[1]}) == 3


def test_pins_go_to_the_pool_that_holds_them(tmp_path):
    pins = {"A": "32", "B": "7", "C": "70 60"}
    rows = [
        cell(name, 600 * k, technology="gsm", pinned_channels=pins[name])
        for k, name in enumerate(pins, -1)
    ]
    options = {"channels": "1-20", "control_channels": "30-40", "carriers": 2}
    given = channels_of(assign_frequencies(project(tmp_path, rows, 1000), **options))
    assert given["A"][0] == 32 and given["A"][1] <= 20
    assert 34 <= given["B"][0] <= 40 and given["B"][1] == 7
    assert given["C"] == [70, 60]


def test_one_ncc_is_enough_for_hexagons_on_one_channel(tmp_path):
    """A cell and its six neighbours need seven BSICs, and the cluster of seven needs no more."""
    rows = omni_hexagons("gsm")
    rows = [row | {"channels": "1", "bsic": "5-3"} for row in rows]
    plan = assign_frequencies(project(tmp_path, rows, 1400), adjacent_separation=0, keep="C0_0")
    bsic = column(plan, "bsic")
    assert len(lists_of(plan)["C0_0"]) == 6
    assert bsic["C0_0"] == 43
    assert {code // 8 for code in bsic.values()} == {5}
    assert not clashes(plan, bsic)
    before = len(clashes(plan, dict.fromkeys(bsic, 43)))
    assert [plan.summary[side]["bsic_breaches"] for side in ("before", "after")] == [before, 0]


def test_too_few_nccs_are_refused(tmp_path):
    rows = [row | {"channels": "1"} for row in site("A", 0, 0, 9, "gsm")]
    path, loose = project(tmp_path, rows, 500), {"site_separation": 0, "adjacent_separation": 0}
    with pytest.raises(InputError, match=r"ncc: with 8 BSICs.* leaves 1 pair"):
        assign_frequencies(path, ncc=2, **loose)
    assert not (tmp_path / "frequencies/sites.csv").exists()
    bsics = set(column(assign_frequencies(path, ncc="2,6", **loose), "bsic").values())
    assert len(bsics) == 9
    assert {code // 8 for code in bsics} == {2, 6}


# Intermodulation

GOLOMB_LENGTHS = {2: 1, 3: 3, 4: 6, 5: 11, 6: 17, 7: 25, 8: 34}
"""Of the shortest rulers with so many marks: OEIS A003022."""


@pytest.mark.parametrize(("marks", "length"), GOLOMB_LENGTHS.items())
def test_the_room_in_a_cell_is_that_of_the_shortest_golomb_ruler(marks, length):
    found = fill([()], range(length + 1), marks, 1, True)
    assert len(found) == marks
    assert not is_mixed(found)
    assert len(fill([()], range(length), marks, 1, True)) == marks - 1


@pytest.mark.parametrize("seed", range(20))
def test_rulers_match_brute_force(seed):
    random = np.random.default_rng(seed)
    pin, *pool = random.choice(24, 13, replace=False).tolist()
    separation, is_ruler = int(random.integers(1, 4)), bool(seed % 4)

    def is_sound(marks):
        return (np.diff(sorted(marks)) >= separation).all() and not (is_ruler and is_mixed(marks))

    every = [(pin, *own) for size in range(7) for own in combinations(pool, size)]
    found = fill([(pin,)], sorted(pool), 7, separation, is_ruler)
    assert is_sound(found)
    assert len(found) == max(map(len, filter(is_sound, every)))
    assert all(bool(products_on_own(own)) == is_mixed(own) for own in every[::7])


def test_the_fewest_channels_of_one_cell_are_a_golomb_ruler(tmp_path):
    path = project(tmp_path, [cell(technology="gsm")], 300)
    options = {"carriers": 6, "cell_separation": 1, "intermodulation": True}
    plan = assign_frequencies(path, channels="1016-1023,0-30", max_loss_percent=100, **options)
    places = sorted(n - 1024 * (n > 900) for n in channels_of(plan)["A"])
    assert plan.summary["fewest_channels"]["count"] == GOLOMB_LENGTHS[6] + 1
    assert (len(places), places[0], places[-1]) == (6, -8, 9)
    assert not is_mixed(places)
    with pytest.raises(
        InputError, match=r"needs 6 carriers, and room was found for 5.*--carriers 5"
    ):
        assign_frequencies(path, channels="1-17", **options)


def test_a_network_stays_off_its_products_and_pinned_ones_are_named(tmp_path):
    rows = hexagonal(rings=1)
    rows[0]["channels"] = "80 70 90"
    options = {"channels": "1-60", "carriers": 4, "keep": rows[0]["cell_id"]}
    plan = assign_frequencies(project(tmp_path, rows, 1000), intermodulation=True, **options)
    kept, *others = map(channels_of(plan).get, (row["cell_id"] for row in rows))
    assert kept == [80, 70, 90]
    assert all(len(own) == 4 and min(np.diff(own)) >= 4 and not is_mixed(own) for own in others)
    unmet = plan.table("unsatisfied")[["rule", "cause"]].values.tolist()
    assert unmet == [["intermodulation", "all are pinned: 80 + 80 - 70 = 90"]]
    assert plan.summary["after"]["intermodulation_breaches"] == 1


# The fewest channels


def test_the_fewest_channels_match_brute_force(tmp_path):
    spots = (-1200, -900), (1000, -1000), (0, 100), (-1000, 1200), (1400, 900)
    rows = [cell(f"C{k}", *spot, technology="gsm") for k, spot in enumerate(spots)]
    path = write_project(tmp_path, rows, grid=square(2000, 200), propagation=FREE_SPACE)
    options = {"channels": "1-9", "carriers": 1, "adjacent_separation": 0}
    plan = assign_frequencies(path, max_loss_percent=30, **options)
    power = free_space_powers(plan, rows)
    server = power.argmax(axis=0)

    def loss_percent(channels):
        apart = abs(np.subtract.outer(channels, channels))
        coupling = (apart == 0) + (apart == 1) * 10**-1.8 - np.eye(len(rows))
        return 100 * np.mean((coupling[server].T * power).sum(axis=0) > power.max(axis=0) / 10**0.9)

    least = {n: min(map(loss_percent, product(range(n), repeat=5))) for n in range(1, 6)}
    fewest = min(n for n, percent in least.items() if percent <= 30)
    assert 1 < fewest < 5
    assert plan.summary["fewest_channels"]["channels"] == list(range(1, fewest + 1))
    assert plan.summary["after"]["pessimistic_loss_percent"] == pytest.approx(least[fewest], abs=1)
    tried = plan.table("trials").set_index("channels").pessimistic_loss_percent
    assert tried[fewest - 1] == pytest.approx(least[fewest - 1], abs=1)
    with pytest.raises(InputError, match=rf"all 2 channels loses {int(least[2])}\.\d\d %"):
        assign_frequencies(path, max_loss_percent=30, **options | {"channels": "1-2"})


@pytest.mark.parametrize("count", [{"carriers": 4}, {"blocking_percent": 2}])
def test_the_fewest_channels_leave_no_cell_short_of_carriers(tmp_path, count):
    """At 2 % blocking, 20 Erl need 28 time slots, so four carriers. Four apart, they span 13."""
    tables = {"grid": square(500), "traffic": {"population": 100, "erlang": 20}}
    path = write_project(tmp_path, [cell(technology="gsm")], propagation=FREE_SPACE, **tables)
    with pytest.raises(InputError, match="needs 4 carriers, and room was found for 3"):
        assign_frequencies(path, channels="1-12", max_loss_percent=5, **count)
    plan = assign_frequencies(path, channels="1-20", max_loss_percent=5, **count)
    assert channels_of(plan) == {"A": [1, 5, 9, 13]}


def test_kept_channels_beyond_the_fewest_are_named(tmp_path):
    rows = [cell(n, x, technology="gsm", channels=9) for n, x in (("A", -500), ("B", 500))]
    arguments = [str(project(tmp_path, rows, 1000)), "--channels", "1-9", "--keep", "A"]
    output = CliRunner().invoke(command, [*arguments, "--max-loss-percent", "1"]).stdout
    assert "are 1:\n  --channels 1\nKept and pinned channels add 1 more: 9\n" in output


def test_hexagons_need_three_channels_in_each_pool(tmp_path):
    """Three hexagons meet at each corner, and the cluster of three keeps them apart."""
    arguments = [str(project(tmp_path, omni_hexagons("gsm", 1), 1000)), "--carriers", "2"]
    arguments += ["--control-channels", "1-6", "--channels", "1-6,20-25"]
    arguments += ["--adjacent-separation", "1", "--max-loss-percent", "100"]
    output = CliRunner().invoke(command, arguments, catch_exceptions=False).stdout
    assert "are 6:\n  --control-channels 1-3\n  --channels 20-22\n" in output


@pytest.mark.slow
def test_no_more_channels_are_needed_than_3_9_has(tmp_path):
    rows = [row | {"channels": row["channels"].split()[0]} for row in hexagonal()]
    path = project(tmp_path, rows, 2800)
    textbook_percent = 100 * np.mean(covengine.run(path).raster("c_to_ia") < 9)
    options = {"channels": "1-12", "adjacent_separation": 1}
    plan = assign_frequencies(path, max_loss_percent=textbook_percent + 0.01, **options)
    assert max(own[0] for own in channels_of(plan).values()) <= 9
    assert 100 * np.mean(plan.after.raster("c_to_ia") < 9) <= textbook_percent + 0.02


def test_a_full_run_overrules_the_samples(tmp_path, monkeypatch):
    """With no interferer in the samples, one channel seems to be enough."""
    monkeypatch.setattr(
        "covengine.planning.frequencies.interference.Interference.loss_percent", lambda *_: (0, 0)
    )
    rows = [cell(n, x, technology="gsm") for n, x in (("A", -500), ("B", 500))]
    options = {"channels": "1-4", "carriers": 1, "adjacent_separation": 0, "max_loss_percent": 1}
    plan = assign_frequencies(project(tmp_path, rows, 1000), **options)
    assert sorted(channels_of(plan).values()) == [[1], [2]]
    assert np.mean(plan.after.raster("c_to_ia") < 9) <= 0.01
    assert plan.table("trials").permitted.tolist()[:2] == [0, 1]


@pytest.mark.parametrize(
    ("technology", "options", "message"),
    [
        ("gsm", {"ncc": "0-8"}, "no NCC 8"),
        ("gsm", {"ncc": "x"}, "colour codes from 0 to 7"),
        ("gsm", {"consecutive": "required"}, "no effect.*LTE and NR"),
        ("gsm", {"max_loss_percent": -1}, "max_loss_percent"),
        ("gsm", {"control_channels": "1-9", "carriers": 2}, "room was found for 1"),
        ("umts", {"consecutive": "off"}, "no effect"),
        ("lte", {"consecutive": "yes"}, "preferred"),
        ("lte", {"intermodulation": True}, "no effect"),
        ("lte", {"ncc": 0}, "no effect"),
        ("lte", {"control_margin_db": 0}, "no effect"),
        ("lte", {"max_loss_percent": 0}, "no effect"),
    ],
)
def test_bad_options_are_refused(tmp_path, technology, options, message):
    with pytest.raises(InputError, match=message):
        assign_frequencies(project(tmp_path, [cell(technology=technology)], 500), **options)
