"""`--method logit`: turns a table's columns into a logit's inputs, and its coefficients back into a policy's terms."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from credit_worker.errors import CreditError
from credit_worker.lab.array_types import Flags
from credit_worker.lab.bands import spelt
from credit_worker.lab.fit.configuration import FitConfig
from credit_worker.lab.fit.logit import INTERCEPT, estimate
from credit_worker.lab.models.block import ModelBlock
from credit_worker.lab.models.columns import Column, written

MAX_CATEGORIES = 50


def fit(columns: Sequence[Column], bad: Flags, _: FitConfig) -> ModelBlock:
    """The plain maximum-likelihood logit."""
    variables = [Category(column, bad) if column.is_text else Quantity(column) for column in columns]
    for variable in variables:
        variable.refuse_separation(bad)
    inputs = [item for variable in variables for item in variable.inputs.items()]
    names = [name for name, _ in inputs]
    if len({INTERCEPT, *names}) <= len(inputs):
        raise CreditError(f"two coefficients would have the same name among {names}; rename a column")
    figures = estimate(np.column_stack([values for _, values in inputs]).astype(float), bad, names)
    categories = [variable for variable in variables if isinstance(variable, Category)]
    return ModelBlock(
        "logit",
        {"intercept": written(figures["coefficients"][INTERCEPT])},
        [{"feature": variable.name, **variable.term(figures["coefficients"])} for variable in variables],
        figures={"reference_categories": {variable.name: variable.reference for variable in categories}} | figures,
        notes=[variable.note for variable in categories if variable.note],
    )


class Variable:
    """One feature over the usable rows. `inputs` are its columns in the model, by name."""

    def __init__(self, column: Column) -> None:
        self.name = column.name
        self.inputs: dict[str, Any] = {}
        self._indicator = f"{self.name}:missing"
        self._groups: dict[str, Flags] = {self._indicator: column.missing} if column.missing.any() else {}
        """The sets of rows that get a level of risk of their own."""

    def refuse_separation(self, bad: Flags) -> None:
        for label, rows in self._groups.items():
            if _of_one_kind(bad[rows]):
                raise CreditError(
                    f"separation: all {rows.sum()} loans with `{label}` are {'bad' if bad[rows][0] else 'good'}, so "
                    f"their coefficient has no finite value; leave out `{self.name}` or those rows (--where), "
                    "merge them with others, or use --method scorecard"
                )


def _of_one_kind(bad: Flags) -> bool:
    return bool(bad.all() or not bad.any())


class Quantity(Variable):
    """A number. A missing one or a code stands at the mean, and an indicator measures its risk from there."""

    def __init__(self, column: Column) -> None:
        super().__init__(column)
        self._codes = {code: f"{self.name}={spelt(code)}" for code in column.codes}
        self._groups |= {label: column.rows_of(code) for code, label in self._codes.items()}
        values = column.numbers[~np.isnan(column.numbers)]
        if not len(values):
            raise CreditError(f"`{self.name}` holds nothing but codes; name it in --categorical")
        self._mean = written(float(values.mean()), 6)
        self._special = column.special
        if np.ptp(values) or not self._groups:
            self.inputs[self.name] = np.where(np.isnan(column.numbers), float(self._mean), column.numbers)
        self.inputs |= self._groups

    def term(self, coefficients: Mapping[str, float]) -> dict[str, Any]:
        term: dict[str, Any]
        if slope := coefficients.get(self.name):
            term, typical = {"coefficient": written(slope), "baseline": self._mean}, self._mean
        else:  # only a missing value or a code changes the PD
            mean = sum(coefficients[label] * rows.mean() for label, rows in self._groups.items())
            term, typical = {"coefficient": 1, "baseline": written(mean, 6), "if_stated": 0}, Decimal(0)

        def stand_in(label: str) -> Decimal:
            return written(float(typical) + coefficients[label] / (slope or 1))

        if self._indicator in self.inputs:
            term["if_missing"] = stand_in(self._indicator)
        if self._special:
            term["special"] = {
                spelt(c): stand_in(self._codes[c]) if c in self._codes else "refer" for c in self._special
            }
        return term


class Category(Variable):
    """A text feature, with the commonest category as the reference. Rare ones are pooled if they would stop the fit."""

    def __init__(self, column: Column, bad: Flags) -> None:
        super().__init__(column)
        self.reference = min(column.counts, key=lambda label: (-column.counts[label], label))
        rare = [label for label in column.rare(MAX_CATEGORIES - 1) if label != self.reference]
        if len(column.counts) <= MAX_CATEGORIES and not any(_of_one_kind(bad[column.rows_of(label)]) for label in rare):
            rare = []
        self._levels = {f"{self.name}={'(rare)' if level[1:] else level[0]}": level for level in column.levels(rare)}
        reference, self.note = f"{self.name}={self.reference}", column.pooling(rare) if rare[1:] else ""
        if rare and len(self._levels) > 2 and _of_one_kind(bad[column.rows_of(*rare)]):
            self._levels[reference] = [self.reference, *self._levels.popitem()[1]]
            self.note = column.pooling(rare, f" with `{self.reference}`")
        self._groups = {label: column.rows_of(*level) for label, level in self._levels.items()} | self._groups
        self.inputs = {label: rows for label, rows in self._groups.items() if label != reference}
        if not self.inputs:
            raise CreditError(f"collinearity: `{self.name}` is the same in every usable row; leave it out")

    def term(self, coefficients: Mapping[str, float]) -> dict[str, Any]:
        mean = sum(coefficients[label] * rows.mean() for label, rows in self.inputs.items())
        coding = {name: written(coefficients.get(label, 0)) for label, level in self._levels.items() for name in level}
        term = {"coefficient": 1, "baseline": written(mean, 6), "coding": dict(sorted(coding.items()))}
        if self._indicator in self.inputs:
            term["if_missing"] = written(coefficients[self._indicator])
        return term
