"""‖x − 0.3‖₁ + 0.0025·Σ sin(1000x) on [−1, 1]⁴: the direct walk, as a call and as a job, and local methods.

python -m benchmarks.direct.rippled [--seeds 50] [--jobs 3]
"""

import argparse
import tempfile

import numpy as np
from scipy import optimize

import lehr
from tests.support.oracles import Oracle, batch_protocol
from tests.support.service import Service

BODY = {"dimension": 4, "constraints": [{"type": "box", "lower": -1, "upper": 1}]}
OPTIONS = {"noise": 0, "tolerance": 0.04, "budget": 200_000, "method": "direct"}


def convex(X):
    return np.abs(np.asarray(X) - 0.3).sum(-1)


def rippled(X):
    return convex(X) + 0.0025 * np.sin(1000 * X).sum(-1)


def report(name, ends):
    """`ends` has the point and the queries of each run."""
    gaps, queries = convex([x for x, _ in ends]), [count for _, count in ends]
    within = f"{(gaps <= OPTIONS['tolerance']).sum()} of {len(ends)}"
    spent = f"{np.median(queries):,.0f} ({max(queries):,})"
    print(f"| {name} | {within} | {np.median(gaps):.2g} ({gaps.max():.2g}) | {spent} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=3)
    arguments = parser.parse_args()
    print("| method | within 0.04 | gap: median (worst) | queries: median (most) |\n|---|---|---|---|")
    calls = [
        lehr.minimize(rippled, BODY, vectorized=True, seed=seed, **OPTIONS) for seed in range(arguments.seeds)
    ]
    report("direct, from the library", [(result.x, result.queries) for result in calls])

    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder) as service,
        Oracle(batch_protocol(rippled)) as oracle,
    ):
        job = {"body": BODY, "objective": {"type": "http", "url": oracle.url}, **OPTIONS}
        results = [service.run(job | {"seed": seed})["result"] for seed in range(arguments.jobs)]
    report("direct, as a job", [(result["x"], result["queries"]) for result in results])

    starts = np.random.default_rng(0).uniform(-1, 1, (arguments.seeds, 4))
    for method in ("Nelder-Mead", "L-BFGS-B"):
        ends = [optimize.minimize(rippled, start, method=method, bounds=[(-1, 1)] * 4) for start in starts]
        report(method, [(end.x, end.nfev) for end in ends])


if __name__ == "__main__":
    main()
