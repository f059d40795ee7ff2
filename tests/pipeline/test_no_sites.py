"""A regulator's run: a map and a population, and no site table."""

import math

import covengine
from tests.helpers import square


def test_a_gsm_reference_network_takes_the_erlangs_of_the_people(tmp_path):
    """6,500 people at 0.02 Erl. Two carriers a sector carry 9.01 Erl, so they need five sites."""
    project = {
        "inputs": {"terrain": 0},
        "grid": square(math.sqrt(10e6) / 2, math.sqrt(10e6) / 20),
        "propagation": {"model": "hata", "environment": "urban"},
        "traffic": {"population": 6500, "erlang_per_person": 0.02},
        "reference_network": {"preset": "gsm", "capacity": {"frequencies": 18, "cluster": 3}},
    }
    result = covengine.run(project, tmp_path)
    assert result.layers == []
    assert result.reference_network.set_index("morphology").loc["urban", "stations"] == 5
