"""Drives a run in this process."""

from collections.abc import Callable
from functools import cache

from threadpoolctl import ThreadpoolController

from lehr._library.function import OutOfTime
from lehr._library.progress import ProgressBar
from lehr._library.result import Result, result_of
from lehr._solver.batch import Answers, Batch
from lehr._solver.records import Epoch, Outcome, StopReason
from lehr._solver.run import Run

Callback = Callable[[Epoch], object]
_thread_pools = cache(ThreadpoolController)


class Driver:
    """Keeps a run's epochs, shows them to its observers, and ends it when they or the clock say so."""

    def __init__(
        self, run: Run, names: list[str] | None, callback: Callback | None = None, progress: bool = False
    ) -> None:
        self.run, self._names, self._callback = run, names, callback
        self._bar = ProgressBar(run.budget) if progress else None
        self.epochs: list[Epoch] = []
        self.outcome: Outcome | None = None

    def next_batch(self) -> Batch | None:
        """None once the run has ended."""
        while self.outcome is None:
            # One thread is faster on matrices this small, and rounds as a worker does.
            with _thread_pools().limit(limits=1, user_api="blas"):
                event = self.run.next()
            if isinstance(event, Batch):
                return event
            if isinstance(event, Outcome):
                self.end(event)
            else:
                self._observe(event)
        return None

    def _observe(self, epoch: Epoch) -> None:
        self.epochs.append(epoch)
        if self._bar:
            self._bar.show(epoch)
        try:
            if self._callback:
                self._callback(epoch)
        except StopIteration:
            self.stop("cancelled")

    def stop(self, reason: StopReason, untold_queries: int = 0) -> None:
        self.end(self.run.stop(reason, untold_queries))

    def end(self, outcome: Outcome | None) -> None:
        self.outcome = outcome
        if self._bar:
            self._bar.close(outcome)

    def result(self, outcome: Outcome) -> Result:
        return result_of(outcome, self.run.terms.seed, self._names, list(self.epochs))


def drive(
    run: Run,
    answer: Callable[[Batch], Answers],
    *,
    names: list[str] | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    driver = Driver(run, names, callback, progress)
    try:
        while (batch := driver.next_batch()) is not None:
            if run.seconds_left <= 0:
                raise OutOfTime(0)
            run.tell(answer(batch))
    except OutOfTime as late:
        driver.stop("time_limit", late.queries)
    except BaseException:
        driver.end(None)
        raise
    assert driver.outcome is not None
    return driver.result(driver.outcome)
