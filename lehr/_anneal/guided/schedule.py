"""How far to cool after an epoch, and how to spend the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lehr._anneal.guided import tuning
from lehr._anneal.guided.design import Design
from lehr._anneal.guided.fit import Fit
from lehr._anneal.guided.state import Pace, State
from lehr._limits import MAX_BUDGET
from lehr._solver.solver import Task, Turn


@dataclass(frozen=True)
class Schedule:
    state: State
    batch: Design
    fit: Fit
    turn: Turn
    on_vertex: bool  # the answer is; smoothing does not move it from there

    @cached_property
    def fall(self) -> float:
        """How far log T falls. Negative is a reheat."""
        relief, pace = self.fit.quadratic.relief, self._pace
        balance = -np.log(max(relief, 1e-6))  # the fall that would leave the strands about as they are
        if self.state.pace.rank_unit:
            return float(balance + tuning.RANK_PACE * pace)
        if self.rough:
            return float(np.clip(tuning.GAIN * self._spare(tuning.KNOWN_ROUGH), -pace / 8, pace / 2))
        descending = self.fit.scatter.excess > self.fit.scatter.noise or self.fit.swelling > tuning.SWELLING
        spare = self._spare(tuning.KNOWN_DESCENDING) if descending else self._spare_under_noise()
        fall = self._descent(spare) if descending else self._trade_off(spare)
        idle = min(balance - np.log(2), spare)  # hotter than the whole body's relief changes nothing
        return float(min(max(fall, idle), balance + tuning.LONGEST_LEAP + 0.5))

    @cached_property
    def rough(self) -> bool:
        """Ripples or steps act as a noise that repeats do not average."""
        pace, scatter = self.state.pace, self.fit.scatter
        least = tuning.ROUGH * self._dimension / (2 if pace.rough_epochs else 1)
        return scatter.excess > max(scatter.noise, least) and not (
            pace.rank_unit or self.state.findings.convex
        )

    @property
    def window(self) -> int:
        points = max(tuning.WINDOW, 6 * self._dimension**2) * (tuning.ROUGH_WINDOW if self.rough else 1)
        return min(points, tuning.WINDOW_NUMBERS // self._dimension)

    def next_pace(self, stretch: float) -> Pace:
        """`stretch` is how much wider the strands have become."""
        pace, drift = self.state.pace, self.fit.drift
        biased = drift.size**2 > tuning.SHELL_DRIFT * drift.slope_error**2
        return replace(
            pace,
            useful_repeats=self._useful_repeats(),
            inner_shell=bool(self._noise_bound and biased),
            rough_epochs=pace.rough_epochs + 1 if self.rough else 0,
            rank_unit=pace.rank_unit * stretch,
        )

    @property
    def _dimension(self) -> int:
        return len(self.fit.quadratic.slope)

    @property
    def _budget(self) -> int:
        return self.turn.spent + self.turn.left

    @property
    def _noise_bound(self) -> bool:
        return self.fit.scatter.noise > max(self.fit.scatter.excess, 0)

    @cached_property
    def _pace(self) -> float:
        """The fall that a batch of this size can follow."""
        n, points = self._dimension, len(self.batch.points)
        pace = tuning.PACE * points / (2 * n + 4) / np.sqrt(n + 1) * min(1, 10 / n)
        return min(pace, tuning.FASTEST)

    @cached_property
    def _following(self) -> float:
        """1 if the strands are where the model wants them, down to −1 if they lag far behind."""
        held = self.state.strands.target.slope
        pull = self.fit.quadratic.slope - held
        pull -= held * (held @ pull) / (held @ held + 1)  # the body's walls hold this part
        return max(1 - pull @ pull / (2 * np.sqrt(self._dimension)), -1)

    def _spare(self, known: float) -> float:
        """How far log T could fall before the slope's error reached `known`."""
        return np.log(known / self.fit.drift.slope_error)

    def _spare_under_noise(self) -> float:
        information = max(self.fit.curvature_error**-2 - tuning.CURVATURE_STEP**-2, 1e-9)  # less the prior's
        return min(self._spare(tuning.KNOWN), np.log(tuning.KNOWN_CURVATURE * np.sqrt(information)))

    def _descent(self, spare: float) -> float:
        """The residuals shrink with T, so cool at full pace. A model that fits well earns a leap."""
        share = min(len(self.batch.points) / (2 * self._dimension + 4), 1)
        earned = spare - 0.3 - np.log(max(self._dimension / 10, 1)) / 2
        leap = min(max(earned, 0) * max(self._following, 0) * share, tuning.LONGEST_LEAP)
        return min(self._following * self._pace + leap, max(spare, -self._pace))

    def _trade_off(self, spare: float) -> float:
        """Cooling cuts the bias of smoothing and lets in more noise, so aim for equal amounts of both."""
        model, drift, scatter = self.fit.quadratic, self.fit.drift, self.fit.scatter
        bias = tuning.MISFIT_AS_BIAS * max(scatter.excess - 1.5 * scatter.excess_error, 0)
        bias += 0 if self.on_vertex else drift.size**2 + drift.error**2
        # In a bowl, the ratio of the two goes as T³.
        wish = max(np.log(bias / drift.slope_error**2 + 1e-9) / 3, -self._pace / 2)
        explained = np.linalg.norm(model.curvature) ** 2 / 2 + 0.1 * model.slope @ model.slope
        may_hide = scatter.excess + 2 * scatter.excess_error > tuning.HIDDEN_MISFIT * explained
        exploring = min(tuning.EXPLORING * self._budget, tuning.MOST_EXPLORING * self._dimension)
        if may_hide and not self.on_vertex and self.turn.spent > exploring:
            wish = max(wish, self._spare(tuning.KNOWN_UNPROVEN))
        fastest = self._following * self._pace * (2 if self._following > 0 else 1)
        return min(max(tuning.GAIN * min(spare, wish), -self._pace), fastest)

    def _useful_repeats(self) -> int:
        scatter = self.fit.scatter
        if not self.state.findings.noise:
            return 1
        if self.rough or (self._noise_bound and self.fall < 0.02):
            return MAX_BUDGET
        balanced = 2 * self.batch.repeats * scatter.noise / scatter.misfit
        # Two, because noise that a whole batch shares shows only between repeats.
        fewest = tuning.LUCK_REPEATS + 1 if self.state.luck.is_blind(self._budget) else 2
        least = tuning.LEAST_GROWTH * self.turn.spent / len(self.batch.points)
        return int(min(max(balanced, fewest, least), MAX_BUDGET))


def doubting_queries(task: Task, turn: Turn) -> int:
    """How long to look for rare noise before an objective counts as exact."""
    return (
        0 if task.noise == 0 else min(int(tuning.DOUBT_SHARE * (turn.spent + turn.left)), tuning.MOST_DOUBT)
    )
