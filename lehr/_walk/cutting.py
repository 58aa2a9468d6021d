"""A draw on a chord whose ends are not known: a miss cuts the chord, and the strand draws again."""

from collections.abc import Callable

import numpy as np

from lehr._arrays import Array, Flags, Integers

Draw = Callable[[int, Array, Array, Array], Array]
"""(axis, positions, low, high) → new positions in [low, high]. It may be given any subset of the strands."""

Judge = Callable[[Integers, Array], tuple[Flags, Flags]]
"""(strands, a point for each) → which points are accepted, and which rule out all beyond them."""

_WINDOW = 12.0  # deviations of the strands; longer than nearly every chord of a rounded body
_MOST_DRAWS = 100  # so many cuts shorten a chord by about e⁻⁵⁰; a strand then stays where it is


def uniform_draw(rng: np.random.Generator) -> Draw:
    return lambda axis, positions, low, high: low + (high - low) * rng.random(len(low))


def draw_and_cut(
    draw: Draw, judge: Judge, rng: np.random.Generator, axis: int, positions: Array, low: Array, high: Array
) -> Array:
    """New coordinates on `axis` for the columns of `positions`, by Neal's shrinkage, which is exact."""
    here = positions[axis]
    # A window placed at random about the strand spares most of the misses, and leaves the target as it is.
    width = _WINDOW * max(float(here.std()), 1)
    edge = here - width * rng.random(len(here))
    low, high = np.maximum(low, edge), np.minimum(high, edge + width)
    drawn, waiting = here.copy(), np.arange(len(here))
    for _ in range(_MOST_DRAWS):
        tried = np.fmin(np.fmax(draw(axis, here[waiting], low, high), low), high)
        points = positions[:, waiting].T
        points[:, axis] = tried
        accepted, cut = judge(waiting, points)
        drawn[waiting[accepted]] = tried[accepted]
        above, again = tried > here[waiting], ~accepted & (tried != here[waiting])
        low, high = np.where(cut & ~above, tried, low)[again], np.where(cut & above, tried, high)[again]
        waiting = waiting[again]
        if not len(waiting):
            break
    return drawn
