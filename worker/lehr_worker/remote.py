"""Answers a batch from oracles that are called or that pull, and journals each reply."""

from concurrent.futures import Future
from dataclasses import asdict
from math import inf

import orjson

from lehr._oracle.failures import Exhausted, OracleFailure, Refused, StudyMismatch
from lehr._oracle.objective import RemoteObjective, RemoteSpec
from lehr._oracle.reply import Reply, parse_reply
from lehr._oracle.request import Request
from lehr._oracle.transport import Transport
from lehr._solver.batch import Answers, Batch
from lehr._solver.run import Run
from lehr._spec.endpoint import Endpoint
from lehr._store.leases import LeaseLost
from lehr_worker.ledger import Diverged, Ledger, Park
from lehr_worker.line import Arrival, Line, Record, Trouble

_SLOW_SECONDS = 1.0  # without a reply, after which a job is shown as waiting
_LOOK_SECONDS = 0.25
_LAST_REPLY_SECONDS = 1.0  # for other sites' replies, once one site has ended the job
_NAMED_SITES = 8


class Remote:
    """`linger` is the longest wait that is not worth giving the job back for."""

    def __init__(
        self, spec: RemoteSpec, run: Run, ledger: Ledger, transport: Transport, linger: float
    ) -> None:
        self._spec, self._run, self.ledger, self.transport, self.linger = spec, run, ledger, transport, linger
        self._budget = run.budget
        self.objective = self._objective()
        self.index = {site.name: index for index, site in enumerate(self.objective.sites)}
        sites, outages = ledger.lease.fields("sites", "outages")
        self._troubles = orjson.loads(outages or b"{}")
        self.records = {site["name"]: Record(site["queries"] > 0) for site in orjson.loads(sites)}
        for name, trouble in self._troubles.items():
            self.records[name].trouble = Trouble(**trouble)
        self._states: dict[str, str] = {}

    def answer(self, batch: Batch) -> Answers:
        if self._budget != self._run.budget:
            self._budget, self.objective = self._run.budget, self._objective()
        requests = self.objective.requests(batch, self._run.queries)
        exchange = _Exchange(self, requests)
        exchange.complete()
        try:
            answers = self.objective.combine(batch, requests, [exchange.replies[one.id] for one in requests])
        except StudyMismatch:
            # Or the job would meet the same replies again once the sites are put right.
            replies = [self.entry(request) for request in requests]
            self.ledger.lease.call("retract", replies=replies, queries=self._run.queries)
            raise
        self.ledger.use(exchange.data)
        return answers

    def entry(self, request: Request) -> dict[str, object]:
        return {"id": request.id, "site": self.index[request.site], "queries": request.queries}

    def about(self, site: str, words: object) -> str:
        return f"site {site}: {words}" if self._spec.type == "sites" else str(words)

    def report(self, delays: dict[str, tuple[str, str]]) -> None:
        """`delays` has the state of each site that holds the job up, and the reason in words."""
        states = {site: state for site, (state, _) in delays.items()}
        troubles = {site: asdict(record.trouble) for site, record in self.records.items() if record.trouble}
        fields = {"outages": orjson.dumps(troubles)} if troubles != self._troubles else {}
        changed = {
            self.index[site]: state for site, state in states.items() if self._states.get(site) != state
        }
        reasons = [self.about(site, reason) for site, (_, reason) in delays.items()]
        if len(reasons) > _NAMED_SITES:
            reasons[_NAMED_SITES:] = [f"and {len(reasons) - _NAMED_SITES} more"]
        self.ledger.report("; ".join(reasons) or None, changed, **fields)
        self._states, self._troubles = states, troubles

    def _objective(self) -> RemoteObjective:
        terms, job = self._run.terms, self.ledger.lease.job
        return RemoteObjective(
            self._spec, job=job, seed=terms.seed, budget=self._budget or 1, maximize=terms.maximize
        )


class _Exchange:
    """The requests of one batch, until all are answered."""

    def __init__(self, remote: Remote, requests: list[Request]) -> None:
        self._remote, self._ledger, self._lease = remote, remote.ledger, remote.ledger.lease
        self.data = self._ledger.replay([request.id for request in requests])
        self.replies: dict[str, Reply] = {}
        self._start = self._lease.seconds
        self._pulled: dict[str, Request] = {}
        called: dict[str, list[Request]] = {}
        for request in requests:
            if request.id in self.data:
                self.replies[request.id] = parse_reply(request, self.data[request.id])
                remote.records[request.site].answered_lately = True
            elif request.endpoint is None:
                self._pulled[request.id] = request
            else:
                called.setdefault(request.site, []).append(request)
        begun = {request.site for request in requests if request.id in self.data}
        self._lines = {
            site.name: Line(site.endpoint, remote.records[site.name], queue, site.name in begun, self._start)
            for site in remote.objective.sites
            if site.endpoint and (queue := called.get(site.name))
        }
        self._failure: tuple[str, OracleFailure, float] | None = None  # its site, and when

    def complete(self) -> None:
        if not (self._lines or self._pulled):
            return
        if not self._ledger.replayed:
            self._ledger.use(self.data)
            raise Diverged
        self._ledger.require_time()
        if self._pulled:
            offers = list(self._pulled.values())
            entries = list(map(self._remote.entry, offers))
            self._lease.call("offer", [request.body for request in offers], requests=entries)
        try:
            while self._advance():
                pass
        finally:
            self._lease.in_flight = False
            for line in self._lines.values():
                line.abandon()
        self._remote.report({})

    def _advance(self) -> bool:
        """Takes in what has come, sends what may go, and waits. False once the batch is complete."""
        self._lease.wake.clear()
        now = self._lease.seconds
        self._journal([arrival for line in self._lines.values() for arrival in line.harvest(now)])
        self._collect()
        self._lines = {site: line for site, line in self._lines.items() if not line.done}
        if not (self._lines or self._pulled):
            return False
        self._ledger.settle_journal()
        if self._lease.lost:
            raise LeaseLost
        self._send(self._lease.seconds)
        self._lease.in_flight = any(line.in_flight for line in self._lines.values())
        if self._failure and (not self._lease.in_flight or now > self._failure[2] + _LAST_REPLY_SECONDS):
            raise self._attributed(*self._failure[:2])
        if not (self._lease.halted and self._lease.in_flight):  # a halt waits for what is paid for
            self._ledger.require_time()
            self._remote.report(self._delays(now))
        self._wait()
        return True

    def _journal(self, arrivals: list[Arrival]) -> None:
        if not arrivals:
            return
        entries = [self._remote.entry(one.request) | {"latency": round(one.latency, 4)} for one in arrivals]
        self._ledger.journal(entries, [arrival.data for arrival in arrivals])
        for arrival in arrivals:
            self.data[arrival.request.id], self.replies[arrival.request.id] = arrival.data, arrival.reply

    def _collect(self) -> None:
        if not self._pulled:
            return
        refusal, posted = self._ledger.collect(list(self._pulled))
        for request, data in posted.items():
            self.data[request], self.replies[request] = data, parse_reply(self._pulled.pop(request), data)
        if refusal and not self._failure:
            told = orjson.loads(refusal)
            failure = (
                Refused(f"the oracle cannot answer: {told['error']}")
                if told["error"]
                else Exhausted("the oracle says that it is exhausted")
            )
            self._failure = (self._remote.objective.sites[told["site"]].name, failure, self._lease.seconds)

    def _send(self, now: float) -> None:
        def post(endpoint: Endpoint, body: bytes) -> Future[bytes]:
            future = self._remote.transport.send(endpoint, body)
            future.add_done_callback(lambda _: self._lease.wake.set())
            return future

        for site, line in self._lines.items():
            if not (self._failure or line.failure or self._lease.halted or self._ledger.seconds_left <= 0):
                line.send(post, now)
            if line.failure and not self._failure:
                self._failure = (site, line.failure, now)

    def _attributed(self, site: str, failure: OracleFailure) -> OracleFailure:
        state = "exhausted" if isinstance(failure, Exhausted) else "failed"
        self._ledger.report(None, {self._remote.index[site]: state})
        failure.args = (self._remote.about(site, failure),)
        return failure

    def _delays(self, now: float) -> dict[str, tuple[str, str]]:
        delays = {}
        for site, line in self._lines.items():
            if trouble := self._remote.records[site].trouble:
                delays[site] = ("down", trouble.message)
            elif now - line.active_at > _SLOW_SECONDS:
                delays[site] = ("slow", "the oracle has not replied yet")
        if self._ledger.waiting_for or now - self._start > _SLOW_SECONDS:
            pulling = ("slow", "a batch is ready to be pulled and answered")
            delays |= {request.site: pulling for request in self._pulled.values()}
        return delays

    def _wait(self) -> None:
        now, linger = self._lease.seconds, self._remote.linger
        acting = () if self._lease.halted or self._failure else self._lines.values()
        idle = min([line.next_action - now for line in acting] + [self._ledger.seconds_left])
        expecting = self._lease.in_flight or (self._pulled and now - self._start < linger)
        if idle > linger and not expecting:
            raise Park(None if idle == inf else idle)
        self._lease.wake.wait(min(idle, _LOOK_SECONDS) if idle > 0 or not expecting else 0.01)
