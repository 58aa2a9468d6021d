"""How the queries of both walks grow with n and with 1/ε, on a turned ‖x − c‖₁ in [−1, 1]ⁿ.

    python -m benchmarks.direct.growth [--seeds 3] [--plot docs/images/growth.png]

A run ends on its own `tolerance`. The mean of a point's repeats is drawn at once, so repeats take no time.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from lehr._body.body import geometry_of
from lehr._library.driver import drive
from lehr._limits import MAX_BUDGET
from lehr._methods import search_run
from lehr._solver.batch import Answers
from lehr._spec.options import options_of

COLOURS = {"direct": "#c2410c", "guided": "#1d4ed8"}
DIMENSIONS = (2, 4, 8, 16)
TOLERANCES = (0.3, 0.1, 0.03, 0.01)


@dataclass(frozen=True)
class Panel:
    title: str
    noise: float
    cases: list[tuple[int, float]]  # (n, ε)
    axis: str
    paper: str

    def positions(self):
        return np.array([n if self.axis == "n" else 1 / tolerance for n, tolerance in self.cases])

    def bound(self):
        n, tolerance = np.array(self.cases).T
        return n**7.5 / tolerance**2 if self.noise else n**4.5


PANELS = (
    Panel("Exact, ε = 0.1", 0, [(n, 0.1) for n in DIMENSIONS], "n", "$n^{4.5}$"),
    Panel("Exact, n = 4", 0, [(4, tolerance) for tolerance in TOLERANCES], "1/ε", "$n^{4.5}$"),
    Panel("Noise 1, ε = 0.1", 1, [(n, 0.1) for n in DIMENSIONS], "n", "$n^{7.5}/ε^2$"),
    Panel("Noise 1, n = 4", 1, [(4, tolerance) for tolerance in TOLERANCES], "1/ε", "$n^{7.5}/ε^2$"),
)


def measure(method, noise, n, tolerance, seed):
    """The queries spent, and whether the run both claimed the tolerance and met it."""
    rng = np.random.default_rng([seed, 1])
    turn, centre = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.uniform(-0.5, 0.5, n)

    def objective(X):
        return np.abs((X - centre) @ turn).sum(-1)

    def answer(batch):
        stderr = np.full(len(batch.points), noise / np.sqrt(batch.repeats))
        return Answers.of_means(rng.normal(objective(batch.points), stderr), stderr, batch.repeats)

    options = options_of(budget=MAX_BUDGET, tolerance=tolerance, noise=noise, method=method, seed=seed)
    result = drive(search_run(options, geometry_of([(-1, 1)] * n).asking()), answer)
    return result.queries, result.stop_reason == "tolerance" and objective(result.x) <= tolerance


def draw(axes, panel, seeds):
    x = panel.positions()
    for method, colour in COLOURS.items():
        runs = np.array(
            [[measure(method, panel.noise, *case, seed) for seed in seeds] for case in panel.cases]
        )
        queries, met = np.median(runs[..., 0], axis=1), runs[..., 1]
        power = np.polyfit(np.log(x), np.log(queries), 1)[0]
        axes.loglog(x, queries, "o-", color=colour, label=f"{method}: slope {power:.1f}")
        counts = ", ".join(f"{count:.1e}" for count in queries)
        print(
            f"{panel.title}, {method}: {counts}; slope {power:.2f}; met in {met.sum():.0f} of {met.size}",
            flush=True,
        )
    axes.loglog(x, panel.bound(), "--", color="grey", label=f"paper: {panel.paper}")
    axes.set_xticks(x, [f"{value:.0f}" for value in x])
    axes.set(title=panel.title, xlabel=panel.axis, ylabel="queries")
    axes.minorticks_off()
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom, top * (top / bottom) ** 0.4)  # room for the legend
    axes.legend(frameon=False, loc="upper left")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--plot", type=Path, default=Path("docs/images/growth.png"))
    arguments = parser.parse_args()
    figure = Figure((9, 7), layout="constrained")
    for axes, panel in zip(figure.subplots(2, 2).flat, PANELS, strict=True):
        draw(axes, panel, range(arguments.seeds))
    figure.savefig(arguments.plot, dpi=90)


if __name__ == "__main__":
    main()
