"""The store's side of ownership, against a real server and with no worker."""

import pytest

from lehr._store.layout import QUEUE
from lehr._store.leases import Lease, LeaseLost, WorkerStore
from tests.support.jobs import job_for

LEASE = 600


@pytest.fixture
def store(idle):
    idle.redis.flushall()
    return WorkerStore(idle.redis_url)


@pytest.fixture
def job(idle, store):
    return idle.submit(job_for({"type": "pull"}))["id"]


def sweep(store, retention=None):
    store.redis.hset("lehr:sweeps", mapping={"last": store.redis.time()[0], "lenient_until": 0})
    return [
        job.decode()
        for job in store.call("sweep", lease=LEASE, beat=100, queue=QUEUE, retention=retention)[0]
    ]


def make_due(store, job):
    store.redis.zadd("lehr:due", {job: 0})


def claim(store, job, fence, isolated=True):
    sweep(store)
    lease = Lease(store, job, fence)
    return lease, lease.claim(LEASE, isolated)


def test_a_message_that_comes_twice_makes_one_owner(store, job):
    assert [claim(store, job, fence)[1] for fence in ("a", "b", "a")] == [False, None, False]


def test_a_lost_message_is_sent_again_but_a_backlog_is_not_added_to(store, job):
    assert [sweep(store), sweep(store)] == [[job], []]
    make_due(store, job)
    assert sweep(store) == [job]
    make_due(store, job)
    store.redis.rpush(QUEUE, "backlog")
    assert sweep(store) == []


def test_a_former_owner_can_write_nothing(idle, store, job):
    old, _ = claim(store, job, "old")
    make_due(store, job)
    sweep(store)
    claim(store, job, "new")
    before = store.redis.hgetall(f"lehr:job:{job}")
    for operation in ("journal", "epoch", "checkpoint", "report", "offer", "release", "succeed", "fail"):
        with pytest.raises(LeaseLost):
            old.call(operation)
    assert store.redis.hgetall(f"lehr:job:{job}") == before


def test_a_reply_that_is_journalled_twice_counts_once(idle, store, job):
    lease, _ = claim(store, job, "a")
    for _ in range(2):
        lease.call("journal", [b"{}"], replies=[{"id": "r", "site": 0, "queries": 10**12, "latency": 1}])
    assert idle.get(job)["queries"] == 10**12


def test_lost_workers_make_a_job_a_suspect_and_then_fail_it(idle, store, job):
    suspicions = []
    while idle.get(job)["status"] != "failed":
        suspicions.append(claim(store, job, f"owner{len(suspicions)}")[1])
        make_due(store, job)
        sweep(store)
    assert suspicions == [False, False, True, True, True]
    assert idle.get(job)["error"]["code"] == "worker_lost"


def test_a_suspect_is_not_blamed_before_its_own_process_has_begun(idle, store, job):
    for turn in range(10):
        claim(store, job, f"owner{turn}", isolated=False)
        make_due(store, job)
        sweep(store)
    assert idle.get(job)["status"] == "queued"


def test_the_time_that_a_worker_was_dead_is_not_the_jobs(store, job):
    claim(store, job, "old")
    day_ago = store.redis.time()[0] - 86_400
    store.redis.hset(f"lehr:job:{job}", "since", day_ago)
    store.redis.zadd("lehr:due", {job: day_ago + LEASE})
    sweep(store)
    assert claim(store, job, "new")[0].seconds < LEASE


def test_progress_forgives_lost_workers(idle, store, job):
    for turn in range(10):
        lease, suspect = claim(store, job, f"owner{turn}")
        assert suspect is False
        lease.call("journal", [b"{}"], replies=[{"id": str(turn), "site": 0, "queries": 1, "latency": 1}])
        make_due(store, job)
        sweep(store)


def test_only_jobs_that_ended_long_enough_ago_expire(idle, store, job):
    ended = idle.submit(job_for({"type": "pull"}))["id"]
    idle.act(ended, "cancel")
    sweep(store, retention=3600)
    assert idle.get(ended)
    sweep(store, retention=0)
    assert [one["id"] for one in idle.call("GET", "/v1/jobs")["jobs"]] == [job]
    assert not store.redis.keys(f"*{ended}*")


def test_a_job_of_a_later_format_is_left_alone(idle, store, job):
    store.redis.hincrby(f"lehr:job:{job}", "format")
    assert claim(store, job, "a")[1] is None
    for method in ("GET", "DELETE"):
        assert "later release" in idle.request(method, f"/v1/jobs/{job}").json()["detail"]
