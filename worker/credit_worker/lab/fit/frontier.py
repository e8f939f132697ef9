"""`--frontier`: the limits of equal risk under a fitted logit."""

from collections.abc import Mapping, Sequence
from typing import Any

from credit_worker.errors import CreditError
from credit_worker.lab.frontier import frontier
from credit_worker.lab.loans import number
from credit_worker.lab.models.block import ModelBlock


def fitted_frontier(model: ModelBlock, columns: Sequence[str], pd: float, held: Mapping[str, str]) -> dict[str, Any]:
    terms = dict(zip(model.columns, model.typed.terms, strict=True))
    if len(set(columns)) != 2 or not {*columns, *held} <= terms.keys():
        raise CreditError("--frontier takes the PTI and the LTV column, and --hold others, all among --features")
    values = {}
    for name, text in held.items():
        term = terms[name]
        value = term.coding.get(text) if term.coding else number(text)
        if value is None:
            raise CreditError(f"--hold {name}={text}: must be {' or '.join(term.coding or ['a number'])}")
        values[term.feature] = value
    pti, ltv = (terms[name] for name in columns)
    if max(pti.baseline, ltv.baseline) >= 2:
        raise CreditError(f"--frontier: {' and '.join(columns)} must be fractions, such as 0.3 for 30%")
    return {"pd": pd, "held": held, "limits": frontier(model.typed, pd, values, (pti.feature, ltv.feature))}
