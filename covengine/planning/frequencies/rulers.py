"""The channels that fit into one cell, as places on the raster.

Two or three carriers of a cell mix to 2a − b and a + b − c. None of these falls on a carrier just
if no two pairs of them are equally far apart, which makes the channels a Golomb ruler.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

_MOST_TRIES = 300_000

Marks = tuple[int, ...]


def products_on_own(marks: Sequence[int]) -> list[tuple[int, int, int, int]]:
    """Each a, b, c and d with a + b − c = d, once for each equation. a may be b."""
    by_sum: dict[int, list[tuple[int, int]]] = {}
    found = []
    for pair in combinations_with_replacement(sorted(marks), 2):
        earlier = by_sum.setdefault(sum(pair), [])
        found += [(*pair, *outer) for outer in earlier]
        earlier.append(pair)
    return found


def fill(
    starts: Sequence[Marks], pool: Sequence[int], count: int, separation: int, is_ruler: bool
) -> Marks:
    """One of `starts` with more from the rising `pool`: `count` in all, or the most found.

    It is the most that there is, unless the search for a ruler runs out of tries.
    """
    best, left = starts[0], _MOST_TRIES
    for done, start in enumerate(starts):
        tries = iter(range(left // (len(starts) - done)))
        gaps = {abs(a - b) for a in start for b in start}
        spaced = [n for n in pool if all(abs(n - mark) >= separation for mark in start)]
        if is_ruler:
            found = _longest(start, gaps, spaced, count, separation, len(best), tries)
        else:
            found = (*start, *_packed(spaced, separation))[: max(count, len(start))]
        best, left = max(best, found, key=len), left - next(tries, left // (len(starts) - done))
        if len(best) >= count:
            break
    return best


def _packed(pool: Sequence[int], separation: int) -> list[int]:
    taken: list[int] = []
    for n in pool:
        if not taken or n - taken[-1] >= separation:
            taken.append(n)
    return taken


def _longest(
    marks: Marks,
    gaps: set[int],
    pool: list[int],
    count: int,
    separation: int,
    to_beat: int,
    tries: Iterator[int],
) -> Marks:
    """Depth first. A branch ends where its further gaps, all different, would outrun the pool."""
    best = marks
    for k, n in enumerate(pool):
        more = max(to_beat, len(best)) - len(marks)
        if len(best) >= count or n + more * separation + more * (more - 1) // 2 > pool[-1]:
            break
        if next(tries, None) is None:
            break
        new = {abs(n - mark) for mark in marks}
        if len(new) == len(marks) and gaps.isdisjoint(new):
            used = gaps | new
            rest = [m for m in pool[k + 1 :] if m - n >= separation and m - n not in used]
            beaten = max(to_beat, len(best))
            found = _longest((*marks, n), used, rest, count, separation, beaten, tries)
            best = max(best, found, key=len)
    return best
