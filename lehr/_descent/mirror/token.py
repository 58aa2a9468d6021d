"""A token that walks a graph of sites (section 4.1)."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from lehr._arrays import Array
from lehr._errors import InputError

_FIELD = "method.graph"


class Token:
    """A Metropolis walk, which in the long run is at each site in proportion to its weight."""

    def __init__(self, links: Sequence[tuple[str, str]], sites: Mapping[str, float]) -> None:
        linked = _adjacency(links, list(sites))
        self.shares = np.array(list(sites.values())) / sum(sites.values())
        # Offering to stay as well keeps the walk from alternating between two halves of the graph.
        offered = self.shares / (1 + linked.sum(1))
        moves = linked * np.minimum.outer(offered, offered) / self.shares[:, None]
        self.transitions = moves + np.diag(1 - moves.sum(1))
        roots = np.sqrt(self.shares)
        sizes = np.sort(np.abs(np.linalg.eigvalsh(roots[:, None] * self.transitions / roots)))
        self.spectral_gap = float(1 - sizes[:-1].max(initial=0))

    def passed(self, site: int, rng: np.random.Generator) -> int:
        return int(rng.choice(len(self.shares), p=self.transitions[site]))


def _adjacency(links: Sequence[tuple[str, str]], names: list[str]) -> Array:
    if not names:
        raise InputError('a token needs an objective of type "sites"', _FIELD)
    place = {name: index for index, name in enumerate(names)}
    linked = np.zeros((len(names), len(names)))
    for number, link in enumerate(links):
        for name in link:
            if name not in place:
                raise InputError(f"there is no site named {name[:60]!r}", f"{_FIELD}[{number}]")
        first, second = (place[name] for name in link)
        linked[first, second] = linked[second, first] = first != second
    parts, part = connected_components(linked)
    if parts > 1:
        apart = names[int(np.argmax(part != part[0]))]
        raise InputError(f"no path joins {names[0]!r} and {apart!r}; the token must reach every site", _FIELD)
    return linked
