"""A model's trees, evaluated for one row or for a batch."""

from collections.abc import Iterable
from functools import cached_property

from credit_worker.policy.models import lightgbm_text, xgboost_json
from credit_worker.policy.models.checked import BadModel, Checked
from credit_worker.policy.models.libraries import LightGBM, Row, XGBoost

MISSING = float("nan")  # always this one object, or a row would not equal itself
_MAX_CACHED = 2048


def check(text: str) -> Checked:
    text = text.lstrip()
    if text.startswith(("{", "[")):
        return xgboost_json.check(text)
    if text[:5].rstrip() == "tree":
        return lightgbm_text.check(text)
    raise BadModel("is neither LightGBM's text nor XGBoost's JSON; save the model with `save_model`")


class Forest:
    """A row gives the same result alone and in a batch. Recent results are cached, and `work_ahead` fills the cache."""

    def __init__(self, model: Checked) -> None:
        self.model = model
        self._sums: dict[Row, float] = {}
        self._explained: tuple[Row, list[float]] = (), []

    @cached_property
    def library(self) -> LightGBM | XGBoost:
        """Loaded on first use, which may raise CannotRun. Listing, comparing and storing a policy need no library."""
        return LightGBM(self.model) if self.model.library == "lightgbm" else XGBoost(self.model)

    def work_ahead(self, rows: Iterable[Row]) -> None:
        batch = list(set(rows))
        self._sums = dict(zip(batch, self.library.sums(batch), strict=True)) if batch else {}

    def log_odds(self, row: Row) -> float:
        if (total := self._sums.get(row)) is None:
            if len(self._sums) > _MAX_CACHED:
                self._sums = {}
            total = self._sums[row] = self.library.sums([row])[0]
        return total * self.model.steepness

    def contributions(self, row: Row) -> list[float]:
        """Each input's exact Shapley value, in log-odds. It costs some fifty times a prediction."""
        last, parts = self._explained
        if row != last:
            parts = [part * self.model.steepness for part in self.library.contributions(row)]
            self._explained = row, parts
        return parts
