"""Measures a model on loans whose outcomes are known."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from credit_worker.lab import validation
from credit_worker.lab.array_types import Flags, Floats


def scored(pds: Sequence[Decimal | None], bad: Flags) -> tuple[Floats, Flags]:
    """Without the loans that the worker would refer, for a missing value or a category that it does not know."""
    known = np.array([pd is not None for pd in pds], dtype=bool)
    return np.array([float(pd) for pd in pds if pd is not None]), bad[known]


def performance(pds: Sequence[Decimal | None], outcomes: Flags) -> dict[str, Any]:
    pd, bad = scored(pds, outcomes)
    counts = {"rows": len(outcomes), "unscored": len(outcomes) - len(bad)}
    if len(set(bad)) < 2:
        return counts | {"error": "too few loans to have both good and bad ones"}
    return counts | validation.measured(pd, bad)
