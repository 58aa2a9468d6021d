"""A token carries a shared decision from peer to peer, and each peer takes one step on its own cost.

The peers' costs are generated. They are linear, on the box [−1, 1]ⁿ, and neighbours on the ring have much
the same costs. So a token that stays on the ring hears one opinion for a long time, and one on an expander
does not: the error grows as the spectral gap shrinks, which is Corollary 3 of Duchi et al.

    python examples/token_walk.py
"""

import numpy as np

import lehr

VARIABLES = 64
MEAN_COST = np.linspace(0, 0.5, VARIABLES)  # a peer's own differs by up to 1, so many pull the wrong way


def ring(peers):
    return np.roll(np.eye(peers), 1, axis=0)


def expander(peers, rng):
    """The ring and two more rings through the peers in random order."""
    orders = [rng.permutation(peers) for _ in range(2)]
    return ring(peers) + sum(ring(peers)[order][:, order] for order in orders)


def transitions_of(links):
    """The token stays with one chance in three, or else follows a link in either direction."""
    both_ways = links + links.T
    return np.eye(len(links)) / 3 + 2 / 3 * both_ways / both_ways[0].sum()


def spectral_gap(transitions):
    return 1 - np.linalg.svd(transitions, compute_uv=False)[1]


def token(transitions, rng):
    bounds, peer = transitions.cumsum(1)[:, :-1], rng.integers(len(transitions))
    while True:
        yield peer
        peer = bounds[peer].searchsorted(rng.random())


def descend(transitions, steps, rng, corollary=True):
    peers = len(transitions)
    places = np.arange(peers)[:, None] / peers + rng.random(VARIABLES)
    costs = MEAN_COST + np.cos(2 * np.pi * places)
    step = {
        "type": "token",
        "peers": peers,
        "spectral_gap": spectral_gap(transitions),
        "lipschitz": np.linalg.norm(costs, axis=1).max(),
    }
    return lehr.mirror_descent(
        lambda x, peer: costs[peer],
        token(transitions, rng),
        [(-1, 1)] * VARIABLES,
        steps=steps,
        step=step if corollary else None,
    )


def error(x):
    """The mean cost is least where every variable is −1."""
    return MEAN_COST @ (x + 1)


def main(steps=20_000):
    rng = np.random.default_rng(0)
    print(f"{'graph':16}{'spectral gap':>14}{'error':>8}")
    for name, links in [
        ("expander of 32", expander(32, rng)),
        ("ring of 16", ring(16)),
        ("ring of 32", ring(32)),
    ]:
        transitions = transitions_of(links)
        gap, missed = spectral_gap(transitions), error(descend(transitions, steps, rng).x)
        print(f"{name:16}{gap:14.4f}{missed:8.3f}")


if __name__ == "__main__":
    main()
