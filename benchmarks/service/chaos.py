"""Kills, with the default lease. A result must equal that of an undisturbed run with the same seed."""

import itertools
import random
import sys
import time
from collections import Counter

from benchmarks.service.oracle import bowl_job, running_oracle
from lehr._spec.replies import ENDED
from tests.support.service import Service, until

_SEEDS = 12
_JOBS_AT_ONCE = 6
_SIZE = {"dimension": 3, "budget": 5000}
_DELAY = 0.25  # of the oracle, so that a job lives through several kills and most find a request in flight


def _victims(service):
    parts = [service.api, service.store, *service.workers]
    return {"API": [service.api], "store": [service.store], "workers": service.workers, "everything": parts}


def _kill_and_restart(service, parts):
    for part in parts:
        part.kill()
    for part in parts:
        part.start()
    service.ready()


def recovery(folder):
    """For each kind of kill, the time from the processes being started again to a job's next epoch."""
    with running_oracle() as oracle, Service(folder, workers=2) as service:
        job = service.submit(bowl_job(oracle, budget=10**8, delay=0.3))["id"]
        for name, parts in _victims(service).items():
            service.wait(job, "running")
            start = time.monotonic()
            _kill_and_restart(service, parts)
            epochs = len(service.epochs(job))
            until(lambda epochs=epochs: len(service.epochs(job)) > epochs)
            print(f"{name}: {time.monotonic() - start:.1f} s")


def chaos(folder, kills=100):
    """Random kills under a steady load of jobs."""
    rng, seeds, live, ended, killed = random.Random(0), itertools.cycle(range(_SEEDS)), {}, {}, Counter()
    with running_oracle() as oracle, Service(folder, workers=2) as service:
        expected = [service.run(bowl_job(oracle, seed=seed, **_SIZE))["result"] for seed in range(_SEEDS)]
        start, most_repeats = time.monotonic(), Counter()
        while killed.total() < kills:
            for job in [job for job in live if service.get(job)["status"] in ENDED]:
                ended[job] = live.pop(job)
            for seed in itertools.islice(seeds, _JOBS_AT_ONCE - len(live)):
                live[service.submit(bowl_job(oracle, seed=seed, delay=_DELAY, **_SIZE))["id"]] = seed
            time.sleep(rng.expovariate(1 / 1.5))
            victims = _victims(service) | {"a worker": [rng.choice(service.workers)]}
            [name] = rng.choices(list(victims), weights=[2, 3, 1, 1, 4])
            _kill_and_restart(service, victims[name])
            killed[name] += 1
            print(f"kill {killed.total()}: {name}", file=sys.stderr)
            if name not in ("API", "store"):  # only a worker's death may repeat a request: the one in flight
                most_repeats.update(list(live))
        jobs = {job: service.wait(job, seconds=300) for job in ended | live}
        wrong = [job for job, seed in (ended | live).items() if jobs[job]["result"] != expected[seed]]
        counts = {job: oracle.count(job) for job in jobs}
        miscounted = [job for job, count in counts.items() if count["queries"] != jobs[job]["queries"]]
        repeats = {job: count["calls"] - count["requests"] for job, count in counts.items()}
        asked = sum(count["requests"] for count in counts.values())
        excessive = [job for job in jobs if repeats[job] > most_repeats[job]]
        print(f"{kills} kills in {time.monotonic() - start:.0f} s: {dict(killed)}")
        print(
            f"{len(jobs)} jobs, which lost their worker {service.metric('lehr_recoveries_total'):.0f} times"
        )
        print(f"results that differ: {len(wrong)}; counts that differ from the oracle's: {len(miscounted)}")
        print(f"{sum(repeats.values())} of {asked:,} requests sent again")
        print(f"jobs with more of them than deaths of a worker: {len(excessive)}")
        for job in wrong:
            print(job, jobs[job]["status"], jobs[job]["error"])
        if wrong or miscounted or excessive:
            sys.exit(1)
