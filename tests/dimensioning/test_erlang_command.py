import csv
import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import covengine
from covengine.cli import cli

EXAMPLE = Path(__file__).parents[2] / "data" / "erlang.toml"


def erlang(*arguments):
    return CliRunner().invoke(cli, ["erlang", *map(str, arguments)])


def percent_by_recursion(traffic, channels):
    blocked = 1.0
    for n in range(1, channels + 1):
        blocked = traffic * blocked / (n + traffic * blocked)
    return 100 * blocked


def test_the_table_at_two_percent():
    table = covengine.erlang_b(channels=[7, 15, 30, 47, 75], blocking_percent=2)
    np.testing.assert_allclose(table.traffic_erl, [2.935, 9.010, 21.932, 37.462, 63.900], atol=5e-4)
    table = covengine.erlang_b(traffic_erl=[0, 5, 20, 100], blocking_percent=2)
    assert table.channels.tolist() == [0, 10, 28, 113]


def test_one_channel_in_closed_form():
    row = covengine.erlang_b(channels=1, traffic_erl=3).iloc[0]
    assert (row.blocking_percent, row.carried_erl) == pytest.approx((75, 0.75))
    assert row.occupancy_percent == pytest.approx(75)


def test_a_hundred_thousand_channels():
    (row,) = json.loads(erlang("--channels", 100_000, "--blocking-percent", "2%", "--json").stdout)
    assert percent_by_recursion(row["traffic_erl"], 100_000) == pytest.approx(2, rel=1e-6)


def test_channels_are_the_fewest_that_meet_the_target():
    rng = np.random.default_rng(0)
    traffic, percent = 10 ** rng.uniform(-1, 2.5, 12), rng.uniform(0.1, 30, 4)
    table = covengine.erlang_b(traffic_erl=traffic, blocking_percent=percent)
    assert len(table) == 48
    for row in table.itertuples():
        reached, fewer = (percent_by_recursion(row.traffic_erl, row.channels - n) for n in (0, 1))
        assert row.blocking_percent == pytest.approx(reached)
        assert reached <= row.target_blocking_percent < fewer


def test_the_example_with_an_option_over_it(tmp_path):
    result = erlang(EXAMPLE, "--channels", "6-7", "--out", tmp_path / "a.csv")
    assert "2.935" in result.stdout
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [row["channels"] for row in rows] == ["6"] * 3 + ["7"] * 3


def test_a_share_given_as_blocking_is_pointed_out():
    assert "For 2 %, give 2" in erlang("--channels", 7, "--blocking-percent", 0.02).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--channels 7", "Give two"),
        ("--channels 7 --traffic-erl 2 --blocking-percent 2", "all three"),
        ("--channels 2.5 --traffic-erl 2", "whole number"),
        ("--channels 100,000 --traffic-erl 2", "no comma"),
        ("--channels 7 --traffic-erl -1", "too small"),
        ("--channels 7 --traffic-erl nan", "traffic_erl"),
        ("--channels 7 --traffic-erl much", "not a number"),
        ("--channels 7 --blocking-percent 100", "below 100"),
        ("--channels 7 --blocking-percent 0", "too small"),
        ("--channels 1-1000 --traffic-erl 1-1000", "shorter lists"),
        ("--channels 7 --traffic-erl 2 --out a.xlsx", ".csv or .json"),
    ],
)
def test_impossible_input(arguments, words):
    result = erlang(*arguments.split())
    assert result.exit_code == 2
    assert words in result.stderr
