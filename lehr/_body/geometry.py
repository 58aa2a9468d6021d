"""A body that is ready to be walked on."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from lehr._arrays import Array, Flags
from lehr._body.assemble import assemble
from lehr._body.frame import Frame
from lehr._body.interior import prepare
from lehr._body.membership import Connect, Contains, Membership
from lehr._body.refusals import listed
from lehr._body.region import Region
from lehr._errors import InputError
from lehr._spec.body import BodySpec, MembershipSpec

TOLERANCE = 1e-9  # the contract's, for every constraint but a box
_SNAPPED = 1e-12  # what our own points are held to
_HUGE = 1e101  # beyond every body
_EPSILON = np.finfo(float).eps
_NUDGES = (*4.0 ** np.arange(-26, 0), 0.5, 1.0)  # shares of the way to a point that is known to be inside


class Geometry:
    """Building one asks no membership oracle, so `centre` and `frame` know the other constraints alone."""

    def __init__(self, spec: BodySpec, contains: Sequence[Contains] = ()) -> None:
        self.spec, self.names = spec, spec.names
        self._written, labels = assemble(spec)
        self._hull, frame = prepare(self._written, labels)
        self.constraints = self._hull.constraints
        self.centre = np.clip(frame.origin, self.constraints.lower, self.constraints.upper)
        self.frame = Frame(self.centre, np.ascontiguousarray(frame.basis))
        self.dimension, self.free_dimension = frame.basis.shape
        urls = [part for part in spec.constraints if isinstance(part, MembershipSpec)]
        self._oracles: list[MembershipSpec | Contains] = [*urls, *contains]
        self.has_membership, self.has_functions = bool(self._oracles), bool(contains)
        self.member = Membership(self._oracles, None)

    def asking(self, connect: Connect | None = None) -> "Geometry":
        """A copy for one run, with its own count of membership queries. `connect` reaches a `url`."""
        own = copy(self)
        own.member = Membership(self._oracles, connect)
        return own

    @property
    def membership_queries(self) -> int:
        return self.member.queries

    def region(self, frame: Frame) -> Region:
        region = self.constraints.region(frame)
        if not self.has_membership:
            return region
        return replace(region, member=lambda Z: self.member(self.points(frame, Z)))

    def reframe(self, frame: Frame, shift: Array, stretch: Array) -> Frame:
        """The frame of z', where z = shift + stretch z', kept from drifting off the equalities."""
        origin, basis = frame.points(shift), frame.basis @ stretch
        if len(self.constraints.levels):
            origin, basis = self._hull.onto(origin), self._hull.along(basis)
        return Frame(origin, basis)

    def points(self, frame: Frame, Z: Array) -> Array:
        """Points of a region in the user's variables. One that is on a bound but for rounding lands on it."""
        X = frame.points(Z)
        rounding = 2 * _EPSILON * np.abs(frame.origin) + _SNAPPED * (np.abs(Z) @ np.abs(frame.basis).T)
        for bound in (self.constraints.lower, self.constraints.upper):
            X = np.where(np.abs(X - bound) <= rounding, bound, X)
        return self.snap(X)

    def snap(self, X: Array) -> Array:
        """Removes the rounding error from one point or many, so that they are inside as the contract says."""
        constraints = self.constraints
        X = np.clip(X, constraints.lower, constraints.upper)
        if not constraints.is_box:
            rows = np.atleast_2d(X)
            stray = ~self._within(rows)
            if stray.any():
                rows[stray] = self._nudged(self._hull.onto(rows[stray]), self.centre, self._within, _NUDGES)
        return X

    def admitted(self, X: Array, anchor: Array) -> Array:
        """Moves the points that membership rejects towards an accepted anchor, until it accepts them."""
        if not self.has_membership:
            return X
        return self._nudged(np.atleast_2d(X), anchor, self.member, (0, *_NUDGES[::3], 1)).reshape(X.shape)

    def _nudged(
        self, X: Array, anchor: Array, accepts: Callable[[Array], Flags], shares: Sequence[float]
    ) -> Array:
        moved, waiting = np.tile(anchor, (len(X), 1)), np.arange(len(X))
        for share in shares[:-1]:
            trials = X[waiting] + share * (anchor - X[waiting])
            trials = np.clip(trials, self.constraints.lower, self.constraints.upper)
            accepted = accepts(trials)
            moved[waiting[accepted]], waiting = trials[accepted], waiting[~accepted]
            if not len(waiting):
                break
        return moved

    def _within(self, X: Array) -> Flags:
        # The floor matters only where all of a row's variables are zero but for rounding.
        return self.constraints.breaches(X, _SNAPPED, 1e-4 * self._centre_magnitudes).sum(1) == 0

    @cached_property
    def _centre_magnitudes(self) -> Array:
        return np.abs(self.centre) + self.frame.spread

    def project(self, x: Array) -> Array:
        """The nearest point that meets the explicit constraints."""
        return self.snap(self._projector(x)) if self.free_dimension else self.centre

    @cached_property
    def _projector(self) -> Callable[[Array], Array]:
        from lehr._body.projection import projector

        return projector(self.constraints, self.frame)

    def ranges(self, count: int | None = None) -> tuple[Array, Array]:
        """The least and the greatest value of the first `count` variables, under the explicit constraints."""
        from lehr._body.ranges import ranges

        return ranges(self.constraints, self.frame, count)

    def contains(self, x: Array) -> bool:
        boxed = ((self._written.lower <= x) & (x <= self._written.upper) & (np.abs(x) < _HUGE)).all()
        return bool(boxed and not self._broken_by(x) and self.member(x[None])[0])

    def _broken_by(self, x: Array) -> list[str]:
        return self._written.broken_by(x, TOLERANCE, 1e-3 * self._centre_magnitudes)

    def checked_start(self, start: Sequence[float] | Array | None) -> Array | None:
        """The start, rid of rounding error. Membership is not asked."""
        if start is None:
            if self.has_membership:
                raise InputError("a body with a membership oracle needs a start inside it", "start")
            return None
        x = np.array(start, float)
        if x.shape != (self.dimension,):
            raise InputError(f"has {x.size} values, but the body has {self.dimension} variables", "start")
        if not (np.abs(x) < _HUGE).all():
            raise InputError("has a value that is too large or not a number", "start")
        if broken := self._broken_by(x):
            raise InputError(f"is outside the body: it breaks {listed(broken)}", "start")
        return self.snap(x)

    def require_member(self, start: Array | None) -> None:
        if self.has_membership and start is not None and not self.member(start[None])[0]:
            raise InputError("is outside the body: the membership oracle rejects it", "start")
