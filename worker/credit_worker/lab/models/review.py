"""Measures a model on loans whose outcomes are known."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from credit_worker.lab import validation
from credit_worker.lab.array_types import Flags, Floats


def scored(pds: Sequence[Decimal | None], bad: Flags) -> tuple[Floats, Flags]:
    """Leaves out the loans that the worker would refer for a missing value or an unknown category."""
    known = np.array([pd is not None for pd in pds], dtype=bool)
    return np.array([float(pd) for pd in pds if pd is not None]), bad[known]


def performance(pds: Sequence[Decimal | None], outcomes: Flags) -> dict[str, Any]:
    pd, bad = scored(pds, outcomes)
    counts = {"rows": len(outcomes), "unscored": len(outcomes) - len(bad)}
    if len(set(bad)) < 2:
        return counts | {"error": "too few loans to have both good and bad ones"}
    bands = {"overall": validation.calibration(pd, bad), "calibration": validation.calibration_by_decile(pd, bad)}
    return counts | validation.ranking(pd, bad) | bands
