"""Mirror descent's rate, its dependence on mixing, its gain over restarts, and its form that only queries."""

import argparse
import time
from pathlib import Path

import numpy as np

import lehr
from examples import autoregressive, token_walk

REPETITIONS = 3
LENGTHS = (500, 2000, 8000, 32_000)


def slope(lengths, errors):
    return np.polyfit(np.log(lengths), np.log(errors), 1)[0]


def mean_errors(example, descend):
    rng = np.random.default_rng(0)
    return [np.mean([example.error(descend(steps, rng).x) for _ in range(REPETITIONS)]) for steps in LENGTHS]


def report(label, errors):
    print(
        f"  {label:44}",
        *(f"{error:8.2g}" for error in errors),
        f"  T^{slope(LENGTHS, errors):.2f}",
        flush=True,
    )


def tokens():
    print(f"token: error after T = {LENGTHS} steps")
    expander = token_walk.expander(32, np.random.default_rng(0))
    curves = {}
    for name, links in [
        ("expander of 32", expander),
        ("ring of 16", token_walk.ring(16)),
        ("ring of 32", token_walk.ring(32)),
    ]:
        walk = token_walk.transitions_of(links)
        label = f"{name}, gap {token_walk.spectral_gap(walk):.3f}"
        curves[label] = mean_errors(token_walk, lambda *run, walk=walk: token_walk.descend(walk, *run))
        report(label, curves[label])
        report(
            "  with the default step",
            mean_errors(token_walk, lambda *run, walk=walk: token_walk.descend(walk, *run, False)),
        )
    return curves


def restarts():
    print(f"autoregressive stream: error after T = {LENGTHS} steps of the chain")
    curves = {}
    for restart in (None, 5, 20, 100):
        label = f"restarted every {restart}" if restart else "one chain"
        curves[label] = mean_errors(
            autoregressive, lambda *run, restart=restart: autoregressive.descend(*run, restart)
        )
        report(label, curves[label])
    return curves


def by_queries():
    print("minimize(method='mirror_descent') on ‖x − c‖² in [−1, 1]ⁿ: the gap as a share of the centre's")
    for variables, noise, budget in [
        (20, 0.1, 20_000),
        (200, 0.1, 100_000),
        (2000, 0, 100_000),
        (2000, 1, 100_000),
    ]:
        rng, began = np.random.default_rng(0), time.process_time()
        target = rng.uniform(-1.2, 1.2, variables)

        def exact(X, target=target):
            return ((X - target) ** 2).sum(-1) - ((target.clip(-1, 1) - target) ** 2).sum()

        result = lehr.minimize(
            lambda X, noise=noise, rng=rng: rng.normal(exact(X), noise),
            [(-1, 1)] * variables,
            budget=budget,
            vectorized=True,
            method="mirror_descent",
            seed=0,
        )
        share, estimated = np.array([exact(result.x), result.gap_estimate]) / exact(0 * target)
        print(
            f"  n {variables:5}, noise {noise:<4}, {budget:7,} queries: {share:.1e}, "
            f"estimated {estimated:.1e}, {time.process_time() - began:.1f} s of CPU"
        )


def plot(charts, path):
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    for panel, (title, curves) in zip(panels, charts.items(), strict=True):
        for label, errors in curves.items():
            panel.loglog(LENGTHS, errors, "o-", label=label)
        first = next(iter(curves.values()))[0]
        panel.loglog(LENGTHS, 0.6 * first * np.sqrt(LENGTHS[0] / np.array(LENGTHS)), "k:", label="1/√T")
        panel.set(title=title, xlabel="steps of the chain, T", ylabel="error")
        panel.legend(frameon=False, fontsize=8)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="a PNG to write")
    arguments = parser.parse_args()
    charts = {"A token among peers": tokens(), "An autoregressive stream": restarts()}
    by_queries()
    if arguments.plot:
        plot(charts, arguments.plot)


if __name__ == "__main__":
    main()
