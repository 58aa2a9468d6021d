"""How close the search gets on public SMPS programs.

    python -m benchmarks.two_stage.accuracy --data FOLDER

FOLDER holds twostage/lands, twostage/pgp2 and twostage/lands3.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import lehr

OPTIMA = {"lands": 381.853333, "pgp2": 447.324345, "lands3": 225.6294}


def measure(problem, optimum, budget, seed):
    start = time.process_time()
    result = lehr.minimize(problem, problem.body, budget=budget, seed=seed)
    seconds = time.process_time() - start
    excess, error = problem(result.x) - optimum, abs(result.value - optimum)
    return 100 * excess / optimum, 100 * error / optimum, result.queries, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=list(OPTIMA))
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--budget", type=int, default=2_000_000)
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    print("median (worst) of: true cost over the optimum in %, error of `value` in %, queries, CPU seconds")
    for name in arguments.names:
        problem = lehr.TwoStage.read(next((arguments.data / "twostage" / name).glob("*.cor")))
        runs = np.array(
            [measure(problem, OPTIMA[name], arguments.budget, seed) for seed in range(arguments.seeds)]
        )
        print(
            f"{name:8}", *(f"{np.median(column):12.3g} ({column.max():.3g})" for column in runs.T), flush=True
        )


if __name__ == "__main__":
    main()
