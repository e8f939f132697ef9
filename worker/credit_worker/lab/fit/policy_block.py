"""A fit as the worker will know it: the `risk.logit` block, its reasons, and the PDs that follow from it."""

from collections.abc import Mapping
from decimal import Decimal, localcontext
from typing import Any

from pydantic import ValidationError

from credit_worker.errors import CreditError
from credit_worker.finance.default_risk import logistic
from credit_worker.finance.money import ARITHMETIC
from credit_worker.lab.fit.fitting import Fit
from credit_worker.lab.fit.logit import INTERCEPT
from credit_worker.lab.fit.variables import written
from credit_worker.lab.frontier import frontier
from credit_worker.lab.loans import number
from credit_worker.lab.policy_file import Draft
from credit_worker.lab.reasons import reason_for
from credit_worker.policy.blocks.linear import Term
from credit_worker.policy.blocks.risk import Logit
from credit_worker.policy.graph import nine_places
from credit_worker.policy.places import dotted
from credit_worker.policy.problems import plain_message
from credit_worker.policy.wiring import ATTRIBUTES


class FittedModel:
    """`renamed` gives the policy's feature for a column; the others are read from `attributes.COLUMN`."""

    def __init__(self, fit: Fit, renamed: Mapping[str, str], horizon_years: Decimal, draft: Draft) -> None:
        self._fit = fit
        columns = [variable.name for variable in fit.variables]
        if strays := renamed.keys() - columns:
            raise CreditError(f"--as: `{min(strays)}` is not among --features")
        features = [renamed.get(name, ATTRIBUTES + name) for name in columns]
        if len(set(features)) < len(features):
            raise CreditError("--as: two columns cannot be the same feature")
        coefficients = fit.estimate.by_name()["coefficients"]
        before = draft.get("risk", "logit", "terms")
        terms = [
            {"feature": feature, **variable.term(coefficients), "reason": reason_for(draft, before, feature)}
            for variable, feature in zip(fit.variables, features, strict=True)
        ]
        block = {"horizon_years": horizon_years, "intercept": written(coefficients[INTERCEPT]), "terms": terms}
        try:
            self._logit = Logit.model_validate(block)
        except ValidationError as invalid:
            error = invalid.errors()[0]
            raise CreditError(f"risk.logit.{dotted(error['loc'])}: {plain_message(error)}") from None
        self._terms = dict(zip(columns, self._logit.terms, strict=True))
        draft.put(("risk", "logit"), block)

    def pds(self) -> list[Decimal | None]:
        """For each row, the PD that the worker gives it, to the last digit; None for a dropped row."""
        with localcontext(ARITHMETIC):
            parts = [
                [term.coefficient * _coded(term, cell) for cell in variable.cells]
                for variable, term in zip(self._fit.variables, self._logit.terms, strict=True)
            ]
            log_odds = iter([sum(row, self._logit.intercept) for row in zip(*parts, strict=True)])
        return [nine_places(logistic(float(next(log_odds)))) if usable else None for usable in self._fit.usable]

    def frontier(self, columns: list[str], pd: float, held: Mapping[str, str]) -> dict[str, Any]:
        if len(set(columns)) != 2 or not {*columns, *held} <= self._terms.keys():
            raise CreditError("--frontier takes the PTI and the LTV column, and --hold others, all among --features")
        values = {}
        for name, text in held.items():
            term = self._terms[name]
            value = term.coding.get(text) if term.coding else number(text)
            if value is None:
                raise CreditError(f"--hold {name}={text}: must be {' or '.join(term.coding or ['a number'])}")
            values[term.feature] = value
        pti, ltv = (self._terms[name] for name in columns)
        if max(pti.baseline, ltv.baseline) >= 2:
            raise CreditError(f"--frontier: {' and '.join(columns)} must be fractions, such as 0.3 for 30%")
        return {"pd": pd, "held": held, "limits": frontier(self._logit, pd, values, (pti.feature, ltv.feature))}


def _coded(term: Term, cell: Any) -> Any:
    return term.if_missing if cell is None else term.coding[cell] if term.coding else cell
