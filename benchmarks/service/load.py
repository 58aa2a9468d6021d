"""Many jobs, and many clients."""

import asyncio
import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import aiohttp
import numpy as np
import requests

from benchmarks.service.oracle import bowl_job, running_oracle
from benchmarks.service.speed import service_seconds
from tests.support.service import Service, until

_POLL_SECONDS = 0.5  # between a client's rounds of three requests; the dashboard polls less often


def crowd(folder, count=200):
    """Many jobs at once, on two workers."""
    with running_oracle() as oracle, Service(folder, workers=2) as service, ThreadPoolExecutor(20) as pool:

        def submit(seed):
            return requests.post(f"{service.url}/v1/jobs", json=bowl_job(oracle, seed=seed)).json()["id"]

        start = time.monotonic()
        jobs = list(pool.map(submit, range(count)))
        while sum(service.metric(f'lehr_jobs{{status="{end}"}}') for end in ("succeeded", "failed")) < count:
            time.sleep(0.5)
        seconds, counts = time.monotonic() - start, list(map(oracle.count, jobs))
        print(
            f"{sum(service.get(job)['status'] == 'succeeded' for job in jobs)} of {count} succeeded in "
            f"{seconds:.1f} s; {sum(one['calls'] - one['requests'] for one in counts)} requests repeated, "
            f"{service.metric('lehr_recoveries_total'):.0f} leases lapsed"
        )


def neighbours(folder):
    """A quick job, alone and beside 20 whose oracle takes 10 s."""
    with running_oracle() as oracle, Service(folder, workers=2) as service:

        def quick(runs):
            return [service_seconds(service, bowl_job(oracle))[0] for _ in range(runs)]

        quick(2)
        alone = statistics.median(quick(9))
        for seed in range(20):
            service.submit(bowl_job(oracle, seed=seed, delay=10))
        beside, end = [], time.monotonic() + 15  # long enough for the slow replies to come
        while time.monotonic() < end:
            beside += quick(1)
        median, worst = statistics.median(beside), max(beside)
        print(f"alone {alone:.2f} s; beside {median:.2f} s ({median / alone:.2f} times), worst {worst:.2f} s")


def _copy(store, job, count):
    """Copies a finished job within the store, which is far quicker than running so many."""
    ids, pipeline = [f"{number:016x}" for number in range(count)], store.pipeline(transaction=False)
    for sequence, copy in enumerate(ids, 2):
        for part in ("", ":epochs"):
            pipeline.copy(f"lehr:job:{job}{part}", f"lehr:job:{copy}{part}")
        pipeline.hset(f"lehr:job:{copy}", "sequence", sequence)
        for index in ("jobs", "succeeded"):
            pipeline.zadd(f"lehr:team::{index}", {copy: sequence})
    pipeline.execute()
    return ids


async def _poll(url, ids, last_epoch, pause, seconds, clients=50):
    timings, end = {"list": [], "job": [], "epochs": []}, time.monotonic() + seconds

    async def client(rng):
        await asyncio.sleep(rng.random() * pause)
        async with aiohttp.ClientSession(url, raise_for_status=True) as session:
            while time.monotonic() < end:
                job = f"/v1/jobs/{rng.choice(ids)}"
                paths = ("/v1/jobs", job, f"{job}/epochs?after={last_epoch - 3}")
                for times, path in zip(timings.values(), paths, strict=True):
                    start = time.perf_counter()
                    async with session.get(path) as reply:
                        await reply.read()
                    times.append(time.perf_counter() - start)
                await asyncio.sleep(pause * rng.uniform(0.5, 1.5))

    await asyncio.gather(*(client(random.Random(seed)) for seed in range(clients)))
    return timings


def polling(folder, seconds=10):
    """10,000 stored jobs, and 50 clients that each list, get a job and get its new epochs."""
    with running_oracle() as oracle, Service(folder) as service:
        job = service.run(bowl_job(oracle, dimension=3, budget=2000))
        ids = _copy(service.redis, job["id"], 10_000)
        until(lambda: not service.redis.info()["aof_rewrite_in_progress"], seconds=300)
        for pause in (_POLL_SECONDS, 0):
            timings = asyncio.run(_poll(service.url, ids, job["progress"]["epoch"], pause, seconds))
            percentiles = (
                f"{name} {np.percentile(times, 95) * 1e3:.1f} ms" for name, times in timings.items()
            )
            rate = sum(map(len, timings.values())) / seconds
            print(
                f"{pause} s between rounds, {rate:.0f} requests/s; 95th percentile: {', '.join(percentiles)}"
            )
