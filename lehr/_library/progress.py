"""The bar behind `progress=True`."""

from lehr._solver.records import Epoch, Outcome


class ProgressBar:
    """Counts queries, or percent for a run that has no budget."""

    def __init__(self, budget: int | None) -> None:
        from tqdm import tqdm

        self._budget = budget
        self._bar = tqdm(
            total=budget or 100, unit=" queries" if budget else "%", unit_scale=True, desc="lehr"
        )

    def show(self, epoch: Epoch) -> None:
        self._describe(epoch)
        done = epoch.queries if self._budget else round(100 * epoch.figures.get("progress", 0))
        self._bar.update(done - self._bar.n)

    def close(self, outcome: Outcome | None) -> None:
        if outcome and self._budget:
            self._describe(outcome)
            self._bar.update(outcome.queries - self._bar.n)
        self._bar.close()

    def _describe(self, record: Epoch | Outcome) -> None:
        value = "" if record.value is None else f"value {record.value:.6g}"
        gap = "" if record.gap_estimate is None else f"gap {record.gap_estimate:.2g}"
        self._bar.set_postfix_str(", ".join(filter(None, [value, gap])), refresh=False)
