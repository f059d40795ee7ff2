"""Properties of the balance of traffic between layers, on seeded synthetic scenes."""

import numpy as np
import pytest

from covengine.layers import steering


def scene(seed, side=60):
    random, (y, x) = np.random.default_rng(seed), np.mgrid[:side, :side].reshape(2, -1)
    offers, counts = [], random.integers(2, 40, random.integers(2, 5))
    for count in counts:
        east, north = random.uniform(0, side, (2, count))
        distance = np.hypot(x[:, None] - east, y[:, None] - north)
        reach = side / np.sqrt(count) * random.uniform(0.3, 1.5)
        steps = np.ceil(15 * np.clip(1 - distance.min(axis=1) / reach, 0, 1))
        capacity = (steps**1.5 * random.choice([0.5, 1, 5])).astype("f4")
        offers.append(steering.Offer(distance.argmin(axis=1), capacity > 0, capacity))
    rank = np.unique(random.integers(0, 3, len(counts)), return_inverse=True)[1]
    demand = random.lognormal(size=x.size) * np.exp(-((x - 30) ** 2 + (y - 20) ** 2) / 400)
    return offers, counts, rank, demand * random.choice([100, 300, 1000, 3000]) / demand.sum()


def solved(offers, counts, rank, demand, most=10**6):
    """The shares by pixel, and each layer's loads summed from them."""
    preference = steering.Preference(np.repeat(rank, counts), np.full(counts.sum(), 0.8))
    patches = steering.Patches.of(offers, counts, demand, most)
    found = steering.balance(patches, preference)
    assert found.is_settled
    shares = steering.shares(offers, np.split(found.appeal, counts.cumsum()[:-1]))
    loads = [
        np.bincount(own.cell, share * demand / np.where(own.covered, own.capacity, np.inf), count)
        for own, share, count in zip(offers, shares, counts, strict=True)
    ]
    return shares, loads, patches


@pytest.mark.parametrize("seed", range(20))
def test_traffic_passes_over_a_cell_only_when_it_is_full(seed):
    offers, counts, rank, demand = scene(seed)
    shares, loads, _ = solved(offers, counts, rank, demand)
    covered = np.array([own.covered for own in offers])
    load = np.array([own[offer.cell] for own, offer in zip(loads, offers, strict=True)])
    np.testing.assert_allclose(shares.sum(axis=0), 1)
    assert not shares[~covered & covered.any(axis=0)].any()
    has_room = (covered & (load < 0.95)).any(axis=0)
    assert shares[(load > 1.01) & has_room].max(initial=0) < 0.01
    for layer, own in enumerate(rank):
        is_preferred = covered[layer] & (load[layer] < 0.75)
        assert shares[rank < own][:, is_preferred].max(initial=0) < 0.01


@pytest.mark.parametrize("seed", range(5))
def test_joined_capacities_move_loads_little(seed):
    _, exact, whole = solved(*scene(seed))
    _, joined, fewer = solved(*scene(seed), most=1)
    assert len(fewer.demand) < 0.7 * len(whole.demand)
    np.testing.assert_allclose(np.concatenate(joined), np.concatenate(exact), atol=0.02)
