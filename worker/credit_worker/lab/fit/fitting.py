"""Fits a PD model to a lender's loans, and measures it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import import_module
from itertools import compress
from typing import Any

import numpy as np

from credit_worker.diagnostics import Diagnostic
from credit_worker.errors import CreditError
from credit_worker.lab.array_types import Flags
from credit_worker.lab.fit.configuration import FitConfig
from credit_worker.lab.frontier import frontier
from credit_worker.lab.loans import Loans, number
from credit_worker.lab.losses import share
from credit_worker.lab.models import diagnostics
from credit_worker.lab.models.block import ModelBlock
from credit_worker.lab.models.columns import Column
from credit_worker.lab.models.profile import profile
from credit_worker.lab.validation import classification, held_out, performance, scored

_METHODS = {"logit": "terms", "scorecard": "scorecard", "boosted": "boosted"}


class Fit:
    """A logit drops a row with a missing value or a code, except under `keep_missing`. Other methods keep the row."""

    def __init__(self, loans: Loans, target: str, config: FitConfig, out_of_time: str | None) -> None:
        self._loans, self._config = loans, config
        outcomes, self._target = loans.outcomes(target)
        self._all = [self._column(name) for name in config.features]
        self._all_bad = np.array([bad is True for bad in outcomes])
        known = np.array([bad is not None for bad in outcomes])
        later = np.array(loans.meets(out_of_time) if out_of_time else [False] * len(known), dtype=object)
        self._later = known & np.equal(later, True)
        if out_of_time and not 0 < self._later.sum() < known.sum():
            raise CreditError(f"--out-of-time: {'every' if self._later.any() else 'no'} loan meets {out_of_time}")

        needed = {target: ~known} | ({out_of_time: np.equal(later, None)} if out_of_time else {})  # type: ignore[call-overload]
        if config.method == "logit":
            needed |= {c.name: c.rows_of(None, *c.special) for c in self._all if c.name not in config.keep_missing}
        lost = np.any(list(needed.values()), axis=0) & ~self._later
        absent = {name: count for name, rows in needed.items() if (count := int((rows & lost).sum()))}
        lost_rate = share(int(self._all_bad[lost].sum()), int((lost & known).sum()))
        self._dropped = {"rows": int(lost.sum()), "bad_rate": lost_rate, "missing": absent}
        self._usable = ~lost & ~self._later
        if not self._usable.any():
            counts = ", ".join(f"`{name}` in {count}" for name, count in absent.items())
            raise CreditError(f"no row is usable: of {len(outcomes)} rows, values are missing for {counts}")

        self.columns, self.bad = [column.only(self._usable) for column in self._all], self._all_bad[self._usable]
        self.model = self._fitted(self.columns, self.bad)
        self.pds = self.model.pds(self._all)
        self.effects = self.model.effects(self.columns, range(len(self.bad)))

    def _column(self, name: str) -> Column:
        config, loans = self._config, self._loans
        as_text = name in config.categorical or not loans.is_numeric(name)
        if as_text and config.direction(name):
            raise CreditError(f"--monotone is for numbers, and `{name}` is read as categories")
        return Column.read(loans, name, as_text=as_text, special=config.special.get(name, ()))

    def _fitted(self, columns: list[Column], bad: Flags) -> ModelBlock:
        if bad.all() or not bad.any():
            kind = "bad" if bad.any() else "good"
            raise CreditError(f"all {len(bad)} usable rows are {kind}; a fit needs both kinds")
        for column in columns:
            if column.missing.all():
                raise CreditError(f"`{column.name}` is missing in every usable row")
        method: Callable[..., ModelBlock] = import_module(f"{__package__}.{_METHODS[self._config.method]}").fit
        return method(columns, bad, self._config)

    def summary(self, cutoff: float, holdout: float) -> dict[str, Any]:
        pds, later_pds = list(compress(self.pds, self._usable)), list(compress(self.pds, self._later))
        own = self.model.figures.get("features", {})
        result: dict[str, Any] = {
            "method": self._config.method,
            "rows": len(self.bad),
            "bad": int(self.bad.sum()),
            "target": self._target,
            "dropped": self._dropped,
            **self.model.figures,
            "in_sample": (in_sample := performance(pds, self.bad)),
            **{key: in_sample[key] for key in ("auc", "auc_low", "auc_high")},
            "classification": classification(*scored(pds, self.bad), cutoff),
            "holdout": self._holdout(holdout) if holdout else None,
            "out_of_time": performance(later_pds, self._all_bad[self._later]) if later_pds else None,
            "features": [
                {"column": column.name, "effect": self.effects.get(column.name)}
                | {"missing_share": float(whole.missing.mean())}
                | (own.get(column.name) or profile(column, self.bad))
                for column, whole in zip(self.columns, self._all, strict=True)
            ],
            "notes": self.model.notes,
        }
        result["warnings"] = diagnostics.as_json(self._diagnostics(result))
        if self._config.frontier is not None:
            result["frontier"] = self._frontier(self._config.frontier, cutoff)
        return result

    def _frontier(self, columns: Sequence[str], pd: float) -> dict[str, Any]:
        """The limits of equal risk under a logit."""
        logit, held = self.model.typed, self._config.held
        terms = dict(zip(self.model.columns, logit.terms, strict=True))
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
        return {"pd": pd, "held": held, "limits": frontier(logit, pd, values, (pti.feature, ltv.feature))}

    def _holdout(self, part: float) -> dict[str, Any]:
        """Fits again without the held-out rows, and measures on them. A failure here does not fail the main fit."""
        held = held_out(self.bad, part, self._config.seed)
        split = {"rows": int(held.sum()), "seed": self._config.seed}
        if len(set(self.bad[held])) < 2:
            return split | {"error": "too few loans to hold out both good and bad ones"}
        try:
            model = self._fitted([column.only(~held) for column in self.columns], self.bad[~held])
        except CreditError as error:
            return split | {"error": f"without the held-out rows, {error}"}
        return split | performance(model.pds([column.only(held) for column in self.columns]), self.bad[held])

    def _diagnostics(self, result: Mapping[str, Any]) -> Iterator[Diagnostic]:
        places = {"in_sample": "on the rows fitted", "holdout": "on the hold-out", "out_of_time": "out of time"}
        found: dict[str, Diagnostic] = {}
        for key, where in places.items():
            if "auc" in (result[key] or ()):
                found |= {each.code: each for each in diagnostics.of_ranking(result[key], where)}
            if key == "in_sample":
                found.pop("calibration", None)  # trees are calibrated for loans that they have not seen
        yield from found.values()
        yield from diagnostics.of_sample(self.bad, result["features"])
        yield from diagnostics.of_absence([c for c in self.columns if c.name in self.model.columns], self.bad)
        for column in self.columns:
            if column.is_text:
                yield from diagnostics.of_labels(column, self._loans)
            else:
                effect, direction = self.effects.get(column.name), self._config.direction(column.name)
                yield from diagnostics.of_numbers(column, self.bad, effect, self._config.method, direction)
