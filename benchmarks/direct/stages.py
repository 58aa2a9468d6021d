"""Section 7's stages beside one stage, on ‖x − 0.3‖² plus ripples of height Δ(‖x − 0.3‖) in [−1, 1]³.

python -m benchmarks.direct.stages [--seeds 5]
"""

import argparse

import numpy as np

import lehr

N = 3
DIAMETER = 2 * np.sqrt(N)
FLUCTUATIONS = {
    "0.01·r^1.5": ({"type": "polynomial", "c": 0.01, "p": 1.5}, lambda r: 0.01 * r**1.5),
    "0.05·log(1 + 0.05r)": (
        {"type": "logarithmic", "c": 0.05, "d": 0.05},
        lambda r: 0.05 * np.log1p(0.05 * r),
    ),
}


def bowl(X):
    return ((X - 0.3) ** 2).sum(-1)


def compare(fluctuation, height, seed):
    def rough(X):
        return bowl(X) + height(np.sqrt(bowl(X))) * np.sin(1e5 * X).mean(-1)

    def run(budget=10**7, **options):
        return lehr.minimize(
            rough, [(-1, 1)] * N, budget=budget, noise=0, vectorized=True, seed=seed, **options
        )

    staged = run(method={"type": "direct", "fluctuation": fluctuation | {"alpha": 2}})
    provable = N * height(DIAMETER)  # the least ε for which |F − f| ≤ ε/n on the whole body
    single = run(method="direct", tolerance=provable)
    steps = int(8 * staged.queries / single.queries)
    return {
        "stages": staged,
        "one stage": single,
        "one stage, with more steps": run(method={"type": "direct", "steps": steps}, tolerance=provable),
        "cooling on, with no guarantee": run(method="direct", budget=staged.queries),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    print("| Δ(r) | run | true gap | `gap_estimate` | queries |\n|---|---|---|---|---|")
    for name, (fluctuation, height) in FLUCTUATIONS.items():
        runs = [compare(fluctuation, height, seed) for seed in seeds]
        for kind in runs[0]:
            figures = [(bowl(run[kind].x), run[kind].gap_estimate, run[kind].queries) for run in runs]
            gap, estimate, queries = np.median(figures, axis=0)
            print(f"| {name} | {kind} | {gap:.1e} | {estimate:.1e} | {queries:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
