"""Fits a PD model to a lender's loans, and measures it."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from credit_worker.errors import CreditError
from credit_worker.lab import validation
from credit_worker.lab.fit.logit import INTERCEPT, estimate, goodness_of_fit
from credit_worker.lab.fit.variables import Category, read_cells, variable
from credit_worker.lab.loans import Loans
from credit_worker.lab.losses import share
from credit_worker.lab.progress import track


class Fit:
    """The plain maximum-likelihood logit on all usable rows: those with the target and every feature.

    A feature in `keep_missing` gets an indicator instead of costing the row.
    """

    def __init__(
        self,
        loans: Loans,
        target: str,
        features: Sequence[str],
        categorical: Collection[str] = (),
        keep_missing: Collection[str] = (),
    ) -> None:
        _check_names(features, [*categorical, *keep_missing])
        outcomes, self._target = loans.outcomes(target)
        cells = read_cells(loans, features, categorical)
        needed: dict[str, list[Any]] = {name: cells[name] for name in features if name not in keep_missing}
        needed = {target: outcomes} | needed
        self.usable = [all(cell is not None for cell in row) for row in zip(outcomes, *needed.values(), strict=True)]
        lost = [bad for bad, usable in zip(outcomes, self.usable, strict=True) if not usable and bad is not None]
        absent = {name: count for name, column in needed.items() if (count := sum(cell is None for cell in column))}
        self._dropped = {"rows": self.usable.count(False), "bad_rate": share(sum(lost), len(lost)), "missing": absent}
        if not any(self.usable):
            counts = ", ".join(f"`{name}` in {count}" for name, count in absent.items())
            raise CreditError(f"no row is usable: of {len(outcomes)} rows, values are missing for {counts}")

        self.bad = np.array(self._used(outcomes))
        self.variables = [variable(name, self._used(column)) for name, column in track(cells.items(), "Reading")]
        for feature in self.variables:
            feature.refuse_separation(self.bad)
        inputs = [item for feature in self.variables for item in feature.inputs.items()]
        self._names = [name for name, _ in inputs]
        if len({INTERCEPT, *self._names}) <= len(inputs):
            raise CreditError(f"two coefficients would have the same name among {self._names}; rename a column")
        self._x = np.column_stack([column for _, column in inputs]).astype(float)
        self.estimate = estimate(self._x, self.bad, self._names)

    def _used(self, column: Sequence[Any]) -> list[Any]:
        return [cell for cell, usable in zip(column, self.usable, strict=True) if usable]

    def summary(self, cutoff: float, holdout: float, seed: int) -> dict[str, Any]:
        loans, bad, fitted = len(self.bad), int(self.bad.sum()), self.estimate
        pd = fitted.pd(self._x)
        return {
            "rows": loans,
            "bad": bad,
            "target": self._target,
            "dropped": self._dropped,
            "reference_categories": {v.name: v.reference for v in self.variables if isinstance(v, Category)},
            **fitted.by_name(),
            **goodness_of_fit(fitted.log_likelihood, len(fitted.names), bad, loans),
            "auc": validation.ranking(pd, self.bad)["auc"],
            "classification": validation.classification(pd, self.bad, cutoff),
            "holdout": self._holdout(holdout, seed) if holdout else None,
        }

    def _holdout(self, part: float, seed: int) -> dict[str, Any]:
        """A second fit, on the other rows. If that one fails, the first still stands."""
        held = validation.held_out(self.bad, part, seed)
        bad, split = self.bad[held], {"rows": int(held.sum()), "seed": seed}
        if len(set(bad)) < 2:
            return split | {"error": "too few loans to hold out both good and bad ones"}
        try:
            pd = estimate(self._x[~held], self.bad[~held], self._names).pd(self._x[held])
        except CreditError as error:
            return split | {"error": f"without the held-out rows, {error}"}
        return split | validation.ranking(pd, bad) | {"calibration": validation.calibration_by_decile(pd, bad)}


def _check_names(features: Sequence[str], mentioned: Sequence[str]) -> None:
    if not features or len(set(features)) < len(features):
        raise CreditError("--features: name one column or more, each once, such as income,age")
    for name in mentioned:
        if name not in features:
            raise CreditError(f"`{name}` is not among --features")
