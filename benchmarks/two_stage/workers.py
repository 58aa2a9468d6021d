"""The wall time of one heavy job with one worker and with two.

python -m benchmarks.two_stage.workers
"""

import argparse
import tempfile
import time

from benchmarks.two_stage.network import network
from tests.support.service import Service


def timed(job, workers):
    with tempfile.TemporaryDirectory() as folder, Service(folder, workers=workers) as service:
        start, running = time.perf_counter(), service.submit(job)
        while (running := service.get(running["id"]))["finished_at"] is None:
            time.sleep(0.1)  # seldom, since the API shares the workers' cores
        helped = service.metric('lehr_pieces_total{by="helper"}')
        share = helped / (helped + service.metric('lehr_pieces_total{by="owner"}'))
        return time.perf_counter() - start, share, running["result"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--towns", type=int, default=200)
    parser.add_argument("--budget", type=int, default=30_000)
    arguments = parser.parse_args()
    job = {**network(4, arguments.towns), "budget": arguments.budget, "seed": 0}
    (alone, _, first), (together, share, second) = timed(job, 1), timed(job, 2)
    print(
        f"1 worker: {alone:.1f} s; 2 workers: {together:.1f} s, with {share:.0%} of the pieces by the second"
    )
    print(f"gain: {alone / together:.2f}; the results are {'identical' if first == second else 'DIFFERENT'}")


if __name__ == "__main__":
    main()
