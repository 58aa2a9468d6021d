"""One ranking from many partial orders, without favouring any way of completing them.

Each voter orders a few of the items. We seek the scores nearest, in mean square, to the items' places in a
random completion of a random voter's order. Completions come from the Karzanov–Khachiyan chain, which swaps
neighbours wherever the voter allows it (section 4.2 of Duchi et al.).

    python examples/ranking.py             generated ballots, in which item 1 is the best
    python examples/ranking.py FILE.soi    a PrefLib file of strict, incomplete orders
"""

import re
import sys
from pathlib import Path

import numpy as np

import lehr

SWAPS = 20  # of each voter's chain, for one sample


def read_soi(path):
    """(names, ballots), where a ballot lists items from the best, counting from 0."""
    text = Path(path).read_text(encoding="utf-8-sig")
    names = [name.strip() for name in re.findall(r"^# ALTERNATIVE NAME \d+:(.*)", text, re.MULTILINE)]
    lines = re.findall(r"^(\d+):([\d, ]+)$", text, re.MULTILINE)
    if not names or not lines:
        sys.exit(f"{path} is not a PrefLib .soi file: it must name its alternatives and list orders")
    return names, [
        [int(item) - 1 for item in order.split(",")] for count, order in lines for _ in range(int(count))
    ]


def generated(rng, items=12, voters=200):
    seen = [rng.choice(items, 4, replace=False) for _ in range(voters)]
    return [f"item {item + 1}" for item in range(items)], [few[np.argsort(rng.normal(few))] for few in seen]


def completions(ballots, items, rng, restart=None):
    """Each item's mean place in the voters' completions, after every `SWAPS` steps of their chains.

    With `restart`, the chains begin anew for each sample, and run that many times as long.
    """
    voters = np.arange(len(ballots))
    prefers = np.zeros((len(ballots), items, items), bool)
    for voter, ballot in enumerate(ballots):
        prefers[voter, ballot[:-1], ballot[1:]] = True  # only next-ranked items can become neighbours
    first = np.array([[*ballot, *rng.permutation(np.setdiff1d(range(items), ballot))] for ballot in ballots])
    orders = first.copy()
    while True:
        for places in rng.integers(items - 1, size=(SWAPS * (restart or 1), len(ballots))):
            upper, lower = orders[voters, places], orders[voters, places + 1]
            kept = prefers[voters, upper, lower]
            orders[voters, places] = np.where(kept, upper, lower)
            orders[voters, places + 1] = np.where(kept, lower, upper)
        yield np.bincount(orders.ravel(), np.tile(np.arange(items), len(ballots))) / len(ballots)
        if restart:
            orders = first.copy()


def descend(ballots, items, steps, rng, restart=None):
    samples = completions(ballots, items, rng, restart)
    body = [(0, items - 1)] * items
    return lehr.mirror_descent(lambda x, places: x - places, samples, body, steps=steps // (restart or 1))


def exact_scores(ballots, items):
    """A ballot is a chain, so the answer has a closed form; a general partial order has none."""
    places = np.full((len(ballots), items), (items - 1) / 2)
    for voter, ballot in enumerate(ballots):
        places[voter, ballot] = np.arange(1, len(ballot) + 1) * (items + 1) / (len(ballot) + 1) - 1
    return places.mean(0)


def main(path=None):
    rng = np.random.default_rng(0)
    names, ballots = read_soi(path) if path else generated(rng)
    steps = max(len(names) ** 3 // 10, 500)  # the chain mixes in about n³ swaps
    scores, exact = descend(ballots, len(names), steps, rng).x, exact_scores(ballots, len(names))
    print(f"{'':20}{'mean place':>11}{'exact':>8}")
    for item in np.argsort(scores):
        print(f"{names[item]:20}{scores[item] + 1:11.2f}{exact[item] + 1:8.2f}")
    restarted = descend(ballots, len(names), steps, rng, restart=10).x
    for label, found in [("one chain for each voter", scores), ("restarted for each sample", restarted)]:
        print(f"root mean square error, {label}: {np.sqrt(np.mean((found - exact) ** 2)):.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
