"""Maximum-likelihood logit, which refuses data that has no unique, finite answer and names the columns at fault."""

import warnings
from collections.abc import Sequence
from math import log
from typing import Any

import numpy as np
from scipy import optimize, stats
from statsmodels.discrete.discrete_model import Logit

from credit_worker.errors import CreditError
from credit_worker.lab.array_types import Flags, Floats

INTERCEPT = "intercept"
_TOLERANCE = 1e-7
_RUNAWAY_ERROR = 50  # a standard error, in log-odds per typical deviation, that suggests separation


def goodness_of_fit(log_likelihood: float, parameters: int, bad: int, loans: int) -> dict[str, Any]:
    null = bad * log(bad / loans) + (loans - bad) * log(1 - bad / loans)
    ratio = 2 * (log_likelihood - null)
    return {
        "log_likelihood": log_likelihood,
        "null_log_likelihood": null,
        "likelihood_ratio": ratio,
        "likelihood_ratio_p": float(stats.chi2.sf(ratio, parameters - 1)),
        "mcfadden_r2": 1 - log_likelihood / null,
        "aic": 2 * parameters - 2 * log_likelihood,
        "bic": log(loans) * parameters - 2 * log_likelihood,
    }


def estimate(x: Floats, bad: Flags, columns: Sequence[str]) -> dict[str, Any]:
    """The coefficients and their tests, by name and with the intercept first, and the goodness of fit."""
    names = [INTERCEPT, *columns]
    if len(bad) <= len(names):
        raise CreditError(f"{len(bad)} usable rows are too few for {len(names)} coefficients")
    scaled, back = _standardised(x, columns)
    _refuse_collinearity(scaled, names)
    result = _maximise(scaled, bad)
    if result is None or result.bse.max() > _RUNAWAY_ERROR:
        _refuse_separation(scaled, bad, names)
    result = result or _maximise(scaled, bad, cautiously=True)
    if result is None:
        raise CreditError("the fit does not converge; look for extreme values, or leave a feature out")
    coefficients, errors = back @ result.params, np.sqrt(np.diag(back @ result.cov_params() @ back.T))
    z = coefficients / errors
    figures = {"coefficients": coefficients, "std_errors": errors, "z_values": z, "p_values": 2 * stats.norm.sf(abs(z))}
    by_name = {key: dict(zip(names, values.tolist(), strict=True)) for key, values in figures.items()}
    return by_name | goodness_of_fit(float(result.llf), len(names), int(bad.sum()), len(bad))


def _standardised(x: Floats, columns: Sequence[str]) -> tuple[Floats, Floats]:
    """Columns of like size after a column of ones, and the matrix that brings their coefficients back."""
    centre = np.median(x, axis=0)
    spread = np.ones(len(columns))
    for index, deviations in enumerate(abs(x - centre).T):
        if not deviations.any():
            raise CreditError(f"collinearity: `{columns[index]}` is the same in every usable row; leave it out")
        spread[index] = np.median(deviations[deviations > 0])
    back = np.diag([1, *(1 / spread)])
    back[0, 1:] = -centre / spread
    return np.column_stack([np.ones(len(x)), (x - centre) / spread]), back


def _scaled_rows(rows: Floats) -> Floats:
    """Scaling a row changes neither rank nor sign, and keeps an outlier from dominating the other rows."""
    return np.asarray(rows / abs(rows).max(axis=1, keepdims=True))


def _involved(weights: Floats, names: Sequence[str]) -> str:
    sizes = abs(weights[1:])
    return ", ".join(f"`{name}`" for name, size in zip(names[1:], sizes, strict=True) if size > 1e-4 * sizes.max())


def _refuse_collinearity(scaled: Floats, names: Sequence[str]) -> None:
    _, sizes, directions = np.linalg.svd(_scaled_rows(scaled), full_matrices=False)
    if sizes[-1] < _TOLERANCE * sizes[0]:
        raise CreditError(
            f"collinearity: one of {_involved(directions[-1], names)} follows from the others, "
            "so their effects cannot be told apart; leave one out"
        )


def _maximise(scaled: Floats, bad: Flags, *, cautiously: bool = False) -> Any:
    """The converged result, or None. Newton's steps can overshoot on extreme values; a line search cannot."""
    model = Logit(bad.astype(float), scaled, check_rank=False)
    small_step = min(1e-8, 1e-3 / abs(scaled).max())  # or an outlier makes every step look converged
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            start = model.fit(method="bfgs", maxiter=1000, disp=False).params if cautiously else None
            result = model.fit(start, method="newton", maxiter=80, tol=small_step, disp=False)
            finite = np.isfinite([result.llf, *result.bse]).all()
        except (np.linalg.LinAlgError, ValueError):
            return None
    return result if finite and result.mle_retvals["converged"] else None


def _refuse_separation(scaled: Floats, bad: Flags, names: Sequence[str]) -> None:
    """The likelihood has no maximum if some weighted sum puts no loan on the wrong side of zero.

    The linear programme looks for such weights with the least total size, so that few columns are named.
    """
    signed = _scaled_rows(np.unique(np.where(bad[:, None], scaled, -scaled), axis=0))
    both = np.hstack([signed, -signed])
    sizes = np.tile([0, *np.ones(len(names) - 1)], 2)
    found = optimize.linprog(sizes, -both, np.zeros(len(both)), both.mean(axis=0, keepdims=True), [1])
    if found.success:
        weights = found.x[: len(names)] - found.x[len(names) :]
        raise CreditError(
            f"separation: {_involved(weights, names)} can tell bad loans from good without error, in all rows or in "
            "some, so the coefficients have no finite value; leave out what is known only after the outcome, "
            "and merge rare categories"
        )
