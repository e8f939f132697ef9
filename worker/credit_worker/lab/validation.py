"""How well PDs rank loans, class them at a cut-off, and match what happened."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from credit_worker.lab.array_types import Flags, Floats

_CONFIDENCE = 0.95
_CURVE_POINTS = 200


def held_out(bad: Flags, share: float, seed: int) -> Flags:
    """A random `share` of the good loans and of the bad ones."""
    random, chosen = np.random.default_rng(seed), np.zeros(len(bad), dtype=bool)
    for kind in (np.flatnonzero(~bad), np.flatnonzero(bad)):
        chosen[random.permutation(kind)[: round(share * len(kind))]] = True
    return chosen


def roc_curve(pd: Floats, bad: Flags) -> tuple[Floats, Floats]:
    """The shares of good and of bad loans that are turned down, as the cut-off falls through each distinct PD."""
    _, rank = np.unique(-pd, return_inverse=True)
    good, caught = (np.cumsum([0, *np.bincount(rank, weights=kind)]) / kind.sum() for kind in (~bad, bad))
    return good, caught


def ranking(pd: Floats, bad: Flags) -> dict[str, Any]:
    good, caught = roc_curve(pd, bad)
    auc = float(np.diff(good) @ (caught[1:] + caught[:-1]) / 2)
    shown = np.unique(np.linspace(0, len(good) - 1, _CURVE_POINTS).round().astype(int))
    return {
        "auc": auc,
        **_interval(auc, pd, bad),
        "gini": 2 * auc - 1,
        "ks": float(abs(caught - good).max()),
        "brier": float(((pd - bad) ** 2).mean()),
        "roc": {"good_share": good[shown].tolist(), "bad_share": caught[shown].tolist()},
    }


def _interval(auc: float, pd: Floats, bad: Flags) -> dict[str, float]:
    """DeLong's confidence interval of the AUC. With only one bad or one good loan, it runs from 0 to 1."""
    ranks, variance = stats.rankdata(pd), 0.0
    for kind in (bad, ~bad):
        beaten = (ranks[kind] - stats.rankdata(pd[kind])) / (~kind).sum()
        variance += float(beaten.var(ddof=1)) / len(beaten) if len(beaten) > 1 else 1
    margin = float(stats.norm.ppf((1 + _CONFIDENCE) / 2)) * variance**0.5
    return {"auc_low": max(auc - margin, 0.0), "auc_high": min(auc + margin, 1.0)}


def auc_of(pd: Floats, bad: Flags) -> dict[str, float | None]:
    """The figures are None unless there are both good and bad loans."""
    figures = ranking(pd, bad) if bad.any() and not bad.all() else {}
    return {key: figures.get(key) for key in ("auc", "auc_low", "auc_high")}


def classification(pd: Floats, bad: Flags, cutoff: float) -> dict[str, Any]:
    """A loan is classed bad when its PD is over the cut-off."""
    flagged = pd > cutoff
    return {
        "cutoff": cutoff,
        "good_classed_good": int((~bad & ~flagged).sum()),
        "good_classed_bad": int((~bad & flagged).sum()),
        "bad_classed_good": int((bad & ~flagged).sum()),
        "bad_classed_bad": int((bad & flagged).sum()),
        "share_right": float((bad == flagged).mean()),
    }


def calibration(pd: Floats, bad: Flags) -> dict[str, Any]:
    """One band's mean PD against the exact binomial interval of its bad rate. An empty band has no rates."""
    loans, defaults = len(bad), int(bad.sum())
    if not loans:
        return {"count": 0, "bad": 0} | dict.fromkeys(("mean_pd", "bad_rate", "low", "high", "verdict"))
    mean = float(pd.mean())
    low, high = map(float, stats.binomtest(defaults, loans).proportion_ci(_CONFIDENCE))
    return {
        "count": loans,
        "bad": defaults,
        "mean_pd": mean,
        "bad_rate": defaults / loans,
        "low": low,
        "high": high,
        "verdict": "pd_too_low" if mean < low else "pd_too_high" if mean > high else "consistent",
    }


def platt(x: Floats, bad: Flags, slopes: tuple[float, float]) -> tuple[float, float]:
    """Platt scaling: the maximum-likelihood intercept and slope from `x` to the log-odds of default."""

    def loss(line: Floats) -> tuple[float, Floats]:
        z = line[0] + line[1] * x
        errors = special.expit(z) - bad
        return (np.logaddexp(0, z) - bad * z).mean(), np.array([errors.mean(), (errors * x).mean()])

    found = optimize.minimize(
        loss, [0, 1], jac=True, bounds=[(None, None), slopes], options={"gtol": 1e-9, "ftol": 1e-13}
    )
    return float(found.x[0]), float(found.x[1])


def calibration_by_decile(pd: Floats, bad: Flags) -> list[dict[str, Any]]:
    """Equal PDs stay together, so there may be fewer than ten bands."""
    band = np.searchsorted(np.quantile(pd, np.arange(1, 10) / 10), pd)
    return [calibration(pd[band == index], bad[band == index]) for index in np.unique(band)]


def scored(pds: Sequence[Decimal | None], bad: Flags) -> tuple[Floats, Flags]:
    """Leaves out the loans that the worker would refer for a missing value or an unknown category."""
    known = np.array([pd is not None for pd in pds], dtype=bool)
    return np.array([float(pd) for pd in pds if pd is not None]), bad[known]


def performance(pds: Sequence[Decimal | None], outcomes: Flags) -> dict[str, Any]:
    pd, bad = scored(pds, outcomes)
    counts = {"rows": len(outcomes), "unscored": len(outcomes) - len(bad)}
    if len(set(bad)) < 2:
        return counts | {"error": "too few loans to have both good and bad ones"}
    bands = {"overall": calibration(pd, bad), "calibration": calibration_by_decile(pd, bad)}
    return counts | ranking(pd, bad) | bands
