"""A generated program of any size: stock depots now, and ship to towns once their demands are known."""

import numpy as np

ROUTES = 4  # to each town, from its nearest depots
SHORTAGE_COST = 4.0


def network(depots, towns, seed=0):
    """A job's body and objective. With tens of towns, hardly two scenarios share an optimal basis."""
    rng = np.random.default_rng(seed)
    distances = np.linalg.norm(rng.random((towns, 1, 2)) - rng.random((depots, 2)), axis=2)
    routes = [(town, depot) for town in range(towns) for depot in np.argsort(distances[town])[:ROUTES]]
    entries = [
        (int(row), index) for index, (town, depot) in enumerate(routes) for row in (depot, depots + town)
    ]
    entries += [(depots + town, len(routes) + town) for town in range(towns)]
    rows, columns = map(list, zip(*entries, strict=True))
    objective = {
        "type": "two_stage",
        "c": rng.uniform(0.5, 1, depots).tolist(),
        "q": [float(distances[route]) for route in routes] + [SHORTAGE_COST] * towns,
        "T": {"rows": list(range(depots)), "columns": list(range(depots)), "values": [-1] * depots},
        "W": {"rows": rows, "columns": columns, "values": [1] * len(rows)},
        "h": [0] * (depots + towns),
        "senses": ["<="] * depots + [">="] * towns,
        "random": [
            {"type": "uniform", "row": depots + town, "lower": 0, "upper": 2} for town in range(towns)
        ],
    }
    body = {"dimension": depots, "constraints": [{"type": "box", "lower": 0, "upper": 3 * towns / depots}]}
    return {"body": body, "objective": objective}
