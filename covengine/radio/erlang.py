"""Erlang B: offered traffic, channels and blocking, each from the other two.

Arguments are numbers or arrays that broadcast. Results are arrays, of no dimension for numbers.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

_TIMESLOTS = 8
_UNDERFLOW = 1e-200


def blocking(traffic_erl: ArrayLike, channels: ArrayLike) -> np.ndarray:
    """The share of calls that find every channel busy: Poisson's P(N) / P(at most N)."""
    from scipy.special import gammaincc, gammaln, xlogy

    traffic, count = np.broadcast_arrays(_traffic(traffic_erl), _channels(channels))
    at_most = gammaincc(count + 1, traffic)
    exactly = np.exp(xlogy(count, traffic) - traffic - gammaln(count + 1))
    result = np.array(exactly / np.maximum(at_most, _UNDERFLOW))
    swamped = at_most < _UNDERFLOW
    result[swamped] = _swamped_blocking(traffic[swamped], count[swamped])
    return np.where(count == 0, 1.0, np.minimum(result, 1))


def offered_traffic_erl(channels: ArrayLike, blocking_share: ArrayLike) -> np.ndarray:
    """The traffic at which so many channels block this share of calls."""
    count, target = np.broadcast_arrays(_channels(channels), _share(blocking_share))
    # B ≤ A at any count from 1, and the carried traffic A (1 - B) is below the count.
    low, high = np.log(target), np.log(np.maximum(count, 1) / (1 - target))
    for _ in range(56):
        middle = (low + high) / 2
        over = blocking(np.exp(middle), count) > target
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.where(count == 0, 0.0, np.exp(low))


def channels_needed(traffic_erl: ArrayLike, blocking_share: ArrayLike) -> np.ndarray:
    """The fewest channels that block no more than this share. No traffic needs none."""
    traffic, target = np.broadcast_arrays(_traffic(traffic_erl), _share(blocking_share))
    target = target * (1 + 1e-9)  # So that rounding never costs a channel.
    too_few, enough = np.zeros(traffic.shape), np.ceil(traffic) + 1
    while (short := blocking(traffic, enough) > target).any():
        enough = np.where(short, 2 * enough, enough)
    while (enough - too_few > 1).any():
        middle = np.ceil((too_few + enough) / 2)
        short = blocking(traffic, middle) > target
        too_few, enough = np.where(short, middle, too_few), np.where(short, enough, middle)
    return np.where(traffic > 0, enough, 0).astype(np.int64)


def mixed_blocking(traffic_erl: Sequence[float], channels: Sequence[int]) -> list[float]:
    """The blocking of each of several services on one carrier: Erlang's multi-rate loss formula.

    A call takes 1 / `channels` of the carrier. The numbers of calls are independent Poisson
    variables, cut off where they no longer fit (Kaufman 1981).
    """
    from scipy.special import gammaincc, gammaln, xlogy

    *others, (most, most_erl) = sorted(zip(channels, traffic_erl, strict=True))
    used, chance = np.zeros(1), np.ones(1)
    for count, erl in others:
        calls = np.arange(count + 1)
        used = np.add.outer(used, calls / count).ravel()
        chance = np.outer(chance, np.exp(xlogy(calls, erl) - erl - gammaln(calls + 1))).ravel()

    def fitting(room: float) -> float:
        calls = np.floor((room - used) * most + 1e-9)
        return float(chance[calls >= 0] @ gammaincc(calls[calls >= 0] + 1, most_erl))

    whole = max(fitting(1), _UNDERFLOW)
    return [1 - fitting(1 - 1 / count) / whole for count in channels]


def mixed_traffic_erl(
    shares: Sequence[float], channels: Sequence[int], blocking_share: float
) -> float:
    """The Erlangs, of which each service has its share, at which the worst has this blocking."""
    if len(shares) == 1:
        return float(offered_traffic_erl(channels[0], blocking_share)) / shares[0]
    each = sum(share / count for share, count in zip(shares, channels, strict=True))
    low, high = 0.0, 1 / each / (1 - blocking_share)
    for _ in range(48):
        middle = (low + high) / 2
        over = max(mixed_blocking([middle * share for share in shares], channels)) > blocking_share
        low, high = (low, middle) if over else (middle, high)
    return low


def gsm_traffic_channels(carriers: ArrayLike) -> np.ndarray:
    """Full-rate channels, with one timeslot of every two carriers kept for signalling."""
    count = _channels(carriers).astype(np.int64)
    return np.asarray(_TIMESLOTS * count - (count + 1) // 2)


def _swamped_blocking(traffic: np.ndarray, count: np.ndarray) -> np.ndarray:
    """1 / B = 1 + N/A + N (N - 1)/A² + …, which converges fast where A is far above N."""
    term, total, step = np.ones_like(traffic), np.ones_like(traffic), 0
    while (term > 1e-17).any():
        term = term * np.maximum(count - step, 0) / traffic
        total += term
        step += 1
    return 1 / total


def _traffic(value: ArrayLike) -> np.ndarray:
    traffic = np.asarray(value, float)
    if not np.all((traffic >= 0) & np.isfinite(traffic)):
        raise ValueError("traffic must be a finite number of Erlangs, 0 or more")
    return traffic


def _channels(value: ArrayLike) -> np.ndarray:
    count = np.asarray(value, float)
    if not np.all((count >= 0) & np.isfinite(count) & (count == np.floor(count))):
        raise ValueError("channels and carriers must be whole numbers, 0 or more")
    return count


def _share(value: ArrayLike) -> np.ndarray:
    share = np.asarray(value, float)
    if not np.all((share > 0) & (share < 1)):
        raise ValueError("blocking must lie between 0 and 1")
    return share
