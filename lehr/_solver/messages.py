"""Why a run ended and what to try next, in words."""

from lehr._solver.records import Outcome, StopReason

_REASONS: dict[StopReason, str] = {
    "budget": "The budget is spent. A larger one gets closer.",
    "tolerance": "The estimated gap is within the tolerance. A smaller tolerance gets closer.",
    "converged": "The search has converged.",
    "time_limit": "The time limit was reached. A longer one gets closer.",
    "oracle_exhausted": "The oracle is used up, so this is the best point so far.",
    "cancelled": "The run was cancelled, so this is the best point so far.",
}


def closing_message(outcome: Outcome, remarks: tuple[str, ...]) -> str:
    sentences = [_REASONS[outcome.stop_reason], *remarks]
    if outcome.fit is None:
        if outcome.gap_estimate is None and outcome.stop_reason not in ("converged", "tolerance"):
            sentences.append("The search has not converged, and cannot say how far x is from the optimum.")
        if outcome.interval is None:
            sentences.append("There were too few fresh queries at x for an interval.")
    if outcome.failed_queries:
        sentences.append(f"{outcome.failed_queries:,} of {outcome.queries:,} queries had no value.")
    return " ".join(sentences)
