"""Two-stage jobs on the real service."""

import signal

import pytest

import lehr
from benchmarks.two_stage.network import network
from tests.support.service import Service, until
from tests.twostage.programs import FARMER, FARMER_OPTIMUM, newsvendor

HEAVY = network(2, 210)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service"), env={"LEHR_LEASE_SECONDS": "3"}) as service:
        yield service


def pieces(service, by):
    return service.metric(f'lehr_pieces_total{{by="{by}"}}')


def in_library(**options):
    return lehr.minimize(lehr.TwoStage(**HEAVY), HEAVY["body"], seed=5, **options)


def test_a_lone_worker_computes_every_piece_and_agrees_with_the_library(service):
    job = service.run({**HEAVY, "budget": 1200, "seed": 5})
    assert pieces(service, "owner") > 0 == pieces(service, "helper")
    expected = in_library(budget=1200)
    assert (job["result"]["x"], job["result"]["value"]) == (expected.x.tolist(), expected.value)


def test_an_enumerated_job_keeps_its_price_when_its_budget_grows(service):
    problem = lehr.TwoStage.read(FARMER)
    job = service.run({"body": problem.body, "objective": problem.objective, "budget": 60, "seed": 0})
    assert job["spec"]["objective"]["exact"] is True
    service.act(job["id"], "resume", budget=3000)
    result = service.wait(job["id"], "succeeded")["result"]
    assert result["value"] == pytest.approx(FARMER_OPTIMUM, rel=1e-4)
    assert result["queries"] % 3 == 0


def test_an_infeasible_recourse_fails_the_job_with_advice(service):
    job = service.submit(
        {**newsvendor({"type": "discrete", "values": [9]}, senses=["<=", "="]), "budget": 100}
    )
    error = service.wait(job["id"], "failed")["error"]
    assert error["code"] == "recourse"
    assert "(demand = 9)" in error["message"]
    assert "order >= 9" in error["message"]


def recruit_helper(service, owner):
    """A new worker that has computed a piece. The owner is held meanwhile, to keep the job short."""
    before = pieces(service, "helper")
    owner.signal(signal.SIGSTOP)
    helper = service.add_worker()
    until(lambda: "ready" in helper.log.read_text(), what="the worker's start")
    owner.signal(signal.SIGCONT)
    until(lambda: pieces(service, "helper") > before, what="a helper's first piece")
    return helper


def test_helpers_and_the_death_of_a_helper_or_the_owner_change_no_bit(service):
    [owner] = service.workers
    job = service.submit({**HEAVY, "budget": 100_000, "seed": 5})["id"]
    until(lambda: service.epochs(job), what="the first epoch")
    recruit_helper(service, owner).kill()
    recruit_helper(service, owner)
    owner.kill()
    last = len(service.epochs(job)) + 2
    service.wait(job, lambda shown: shown["progress"]["epoch"] >= last)
    service.act(job, "cancel")

    def stop(epoch):
        if epoch.epoch == last:
            raise StopIteration

    expected = in_library(budget=100_000, callback=stop).epochs
    shown = [(epoch["queries"], epoch["x"], epoch["value"]) for epoch in service.epochs(job)[:last]]
    assert shown == [(epoch.queries, epoch.x.tolist(), epoch.value) for epoch in expected]
