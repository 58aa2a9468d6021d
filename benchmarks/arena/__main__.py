"""Measures lehr's defaults: python -m benchmarks.arena [PART ...] [--seeds K] [--data FOLDER].

`cpu`, `size` and `plot` need pycma and Matplotlib. `polytopes` and the hospitals need the public data.
"""

import argparse
import os
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.arena import ablations, costs, scores
from benchmarks.arena.kinds import kinds
from benchmarks.arena.problems import Problem, suites

PARTS = ("noisy", "exact", "kinds", "polytopes", "intervals", "cpu", "size", "plot", "ablations")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; the first four by default"
    )
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", default="", help="only the problems whose name holds this text")
    parser.add_argument(
        "--instance", type=int, default=0, help="redraws the geometry; the peers' figures are for 0"
    )
    parser.add_argument("--data", type=Path, help="the folder that holds heart/ and lp/")
    parser.add_argument("--image", type=Path, default=Path("docs/images/arena.png"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    for part in arguments.parts or PARTS[:4]:
        run(part, arguments)


def run(part: str, arguments: argparse.Namespace) -> None:
    def chosen(problems: dict[str, Problem]) -> dict[str, Problem]:
        return {name: problem for name, problem in problems.items() if arguments.only in name}

    scored, seeds = suites(arguments.instance, arguments.data), arguments.seeds
    if part in scored and chosen(scored[part]):
        scores.suite_table(part, chosen(scored[part]), seeds)
    elif part == "kinds":
        scores.kinds_table(chosen(kinds(arguments.instance)), seeds)
    elif part == "polytopes" and arguments.data:
        costs.polytope_table(arguments.data, seeds)
    elif part == "polytopes":
        print("\nSkipped the polytopes, which need --data.")
    elif part == "intervals":
        scores.intervals_table(seeds)
    elif part == "cpu":
        costs.cpu_table(seeds)
    elif part == "size":
        costs.size_table()
    elif part == "ablations":
        ablations.table(scored, kinds(arguments.instance), seeds)
    elif part == "plot":
        from benchmarks.arena.plot import draw

        draw(scored["noisy"], seeds, arguments.image)


if __name__ == "__main__":
    main()
