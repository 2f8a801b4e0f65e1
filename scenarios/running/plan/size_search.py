"""Which fleet size to try next.

Each search yields sizes. The caller runs one and adds it to `tried` before it asks for the next. `shortfall` says by
how much a size that was tried misses the targets, and is at most 0 if it is enough.
"""

from collections.abc import Callable, Collection, Generator

LOOK_PAST = 3  # a larger fleet can do worse by chance, so a search goes on until so many sizes in a row have failed

Shortfall = Callable[[int], float]


def smallest_enough(
    shortfall: Shortfall, tried: Collection[int], sizes: range, guess: int, look_past: int = LOOK_PAST
) -> Generator[int, None, int | None]:
    """The smallest of some sizes that is enough, or None, if more vehicles help on the whole.

    Until some size is enough, it tries `guess` and then doubles. After that it halves the gap.
    """
    while sizes:
        known = [size for size in tried if size in sizes]
        enough = min((size for size in known if shortfall(size) <= 0), default=None)
        too_few = max((size for size in known if enough is None or size < enough), default=sizes[0] - 1)
        if enough is None and too_few < sizes[-1]:
            yield min(2 * too_few if known else max(guess, sizes[0]), sizes[-1])
        elif enough is not None and enough - too_few > 1:
            yield (too_few + enough) // 2
        elif enough and (below := _untried(range(enough - 1, enough - 1 - look_past, -1), tried, sizes)):
            yield below[0]
        else:
            return enough
    return None


def any_enough(shortfall: Shortfall, tried: Collection[int], sizes: range) -> Generator[int, None, bool]:
    """Whether any size is enough, if the shortfall first falls and then rises. The smallest must have been tried."""
    while True:
        known = sorted(size for size in tried if size in sizes)
        best = min(known, key=shortfall)
        if shortfall(best) <= 0:
            return True
        place = known.index(best)
        below, above = known[max(place - 1, 0)], known[min(place + 1, len(known) - 1)]
        further = above if above - best >= best - below else below
        if best == known[-1] < sizes[-1]:
            yield min(2 * best, sizes[-1])
        elif abs(further - best) > 1:
            yield (best + further) // 2
        elif near := _untried(range(best - LOOK_PAST, best + LOOK_PAST + 1), tried, sizes):
            yield near[0]
        else:
            return False


def _untried(wanted: range, tried: Collection[int], sizes: range) -> list[int]:
    return [size for size in wanted if size in sizes and size not in tried]
