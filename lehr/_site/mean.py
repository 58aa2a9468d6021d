"""The private mechanism: the clipped mean loss plus Gaussian noise, within a cap for the site's life.

Neighbouring data sets differ in one row, and the number of rows is public. Whether a request is refused
depends on the request, the study and the ledger, and never on a record.
"""

import logging
import math
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np
from opendp.domains import atom_domain, vector_domain
from opendp.measurements import make_gaussian
from opendp.metrics import l2_distance
from opendp.mod import enable_features

from lehr._arrays import Array
from lehr._site.accountant import epsilon_of, mu_of
from lehr._site.ledger import Account, Ledger, Release
from lehr._site.query import Query, Refusal, encoded
from lehr._site.records import Records, require_in_bounds

LEVELS = 2**24
"""A clipped loss is rounded to a whole number up to this. Sums are then exact, and so is the sensitivity."""

_ROUNDING = 1e-12  # each share buys this much less, so that shares which add up to 1 fit despite rounding
_LEAST_SHARE = 1e-30  # keeps the noise finite
_CHUNK_CELLS = 2**20  # bounds the memory that one request takes
# About three times what the work takes on one core: for a request, each draw, and each cell of a row.
_REQUEST_SECONDS, _DRAW_SECONDS, _ROW_SECONDS, _CELL_SECONDS = 2e-3, 2.5e-4, 1e-7, 1e-9

log = logging.getLogger(__name__)
enable_features("contrib")


class MeanMechanism:
    def __init__(
        self, records: Records, ledger: Ledger, *, clip: float, epsilon: float, delta: float
    ) -> None:
        self._records, self._ledger, self._clip, self._delta = records, ledger, clip, delta
        self._cap = mu_of(epsilon, delta) ** 2
        self._turned_away = False  # the latest new request did not fit

    def privacy(self) -> dict[str, Any]:
        with _ledger_errors():
            account = self._ledger.account()
        return {
            "epsilon": epsilon_of(math.sqrt(account.mu_squared), self._delta),
            "delta": self._delta,
            "queries": account.queries,
            "exhausted": self._turned_away or not self._left(account),
        }

    def answer(self, query: Query) -> bytes:
        job, batch, share = query.envelope.job, query.envelope.batch, query.envelope.share
        if job is None or batch is None or share is None:
            raise Refusal(422, "a private site needs each request's job, batch and share")
        if not _LEAST_SHARE <= share <= 1:
            raise Refusal(422, f"share: must be from {_LEAST_SHARE:g} to 1")
        require_in_bounds(self._records.study, query.points)
        key, digest = (self._records.study.digest, job, batch), query.digest()
        with _ledger_errors(), self._ledger.locked() as page:
            if (release := page.find(key)) is None:
                release = self._release(query.points, share, digest, page.account())
                page.add(key, release, query.size)
        if release.digest != digest:
            raise Refusal(409, "this job and batch were already answered, for other contents")
        return release.reply

    def _left(self, account: Account) -> Fraction:
        left = Fraction(self._cap) - account.mu_squared
        return left if left > 2 * _ROUNDING * self._cap else Fraction(0)

    def _release(self, points: Array, share: float, digest: str, account: Account) -> Release:
        # One row moves each point's sum by LEVELS at most.
        sensitivity = math.nextafter(LEVELS * math.sqrt(len(points)), math.inf)
        scale = sensitivity / math.sqrt(share * self._cap * (1 - _ROUNDING))
        noisy = make_gaussian(vector_domain(atom_domain(T=float, nan=False)), l2_distance(T=float), scale)
        mu_squared = 2 * noisy.map(sensitivity)  # OpenDP's own bound on ρ, which is μ²/2
        self._turned_away = mu_squared > self._left(account)
        if self._turned_away:
            raise Refusal(410, "the site's privacy budget is spent, or too little is left for this share")
        rows, columns = self._records.features.shape
        each_point = _DRAW_SECONDS + rows * (_ROW_SECONDS + columns * _CELL_SECONDS)
        with lasting_a_multiple_of(_REQUEST_SECONDS + len(points) * each_point):
            sums = np.array(noisy(clipped_sums(self._records, points, self._clip).tolist()))
        unit = self._clip / (LEVELS * rows)
        stderr = np.full(len(points), scale * unit)
        reply = encoded(mean=sums * unit, stderr=stderr, study=self._records.study.digest)
        return Release(digest, mu_squared, reply)


def clipped_sums(records: Records, points: Array, clip: float) -> Array:
    """For each point, the sum of the rows' losses in units of clip / LEVELS."""
    size, sums = max(_CHUNK_CELLS // len(records), 1), []
    for first in range(0, len(points), size):
        losses = records.losses(points[first : first + size])
        clipped = np.where(np.isfinite(losses), np.clip(losses, 0, clip), clip)
        sums.append(np.rint(clipped / clip * LEVELS).sum(1))
    return np.concatenate(sums)


@contextmanager
def lasting_a_multiple_of(
    seconds: float, clock: Callable[[], float] = time.monotonic, sleep: Callable[[float], None] = time.sleep
) -> Iterator[None]:
    """The sampler's time tells of the noise it drew, and that of the arithmetic tells of the records."""
    start = clock()
    yield
    sleep(-(clock() - start) % seconds)


@contextmanager
def _ledger_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        log.error("The ledger cannot be used, so nothing is released: %s", error)
        raise Refusal(503, "the site's ledger cannot be used just now") from None
