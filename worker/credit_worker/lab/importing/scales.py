"""The scale that turns a scorecard's points into odds. It is typed or fitted, since the file does not hold it."""

from math import exp, log
from typing import Any

import numpy as np
from scipy import special

from credit_worker.errors import CreditError
from credit_worker.lab import validation
from credit_worker.lab.array_types import Floats
from credit_worker.lab.loans import number
from credit_worker.lab.models.block import USUAL_SCALE
from credit_worker.lab.models.columns import written

_ASSUMED = "{points} points at odds of {odds} to 1, doubled by every {doubling} more".format(**USUAL_SCALE)
NO_SCALE = (
    f"The file has no scale, so the PDs assume {_ASSUMED}; if that is not so, give --scale POINTS:ODDS:DOUBLING, "
    "or --scale fit with --check or --target."
)


def typed_scale(text: str) -> dict[str, Any]:
    parts = [number(part) for part in text.split(":")]
    if len(parts) != 3 or None in parts:
        raise CreditError(f"--scale {text}: write POINTS:ODDS:DOUBLING, such as 600:50:20, or `fit`")
    return dict(zip(USUAL_SCALE, parts, strict=True))


def fitted_scale(scores: Floats, truth: Floats, *, are_pds: bool) -> dict[str, Any]:
    """`truth` is the model's own PDs, or else 1 for a bad loan and 0 for a good one. NaN is unknown."""
    known = ~np.isnan(scores + truth) & ((truth % 1 > 0) | (not are_pds))
    scores, truth = scores[known], truth[known]
    if len(set(truth)) < 2 or not np.ptp(scores):
        raise CreditError("--scale fit needs rows that the model scores, and whose scores and results differ")
    centre, spread = written(scores.mean(), 4), scores.std()
    x = (scores - float(centre)) / spread
    if are_pds:
        slope, intercept = np.polyfit(x, special.logit(truth), 1, w=truth * (1 - truth))
    else:
        intercept, slope = validation.platt(x, truth == 1, (-20, 20))
    return {"points": centre, "odds": written(exp(-intercept), 9), "doubling": written(-log(2) * spread / slope, 9)}
