"""Reads a model's file, and tries the model on a lender's data, from which the baselines of its reasons come."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from math import exp, log
from pathlib import Path
from typing import Any

import numpy as np

from credit_worker.authoring.imports.model_file import model_bytes
from credit_worker.errors import CreditError
from credit_worker.files.words import closest, listed
from credit_worker.lab import validation
from credit_worker.lab.array_types import Flags
from credit_worker.lab.importing.optbinning_table import read_table_model
from credit_worker.lab.importing.pmml import read_pmml
from credit_worker.lab.importing.trees import read_tree_model
from credit_worker.lab.importing.wishes import Wishes
from credit_worker.lab.loans import Loans, number
from credit_worker.lab.models import doubts
from credit_worker.lab.models.block import USUAL_SCALE, ModelBlock
from credit_worker.lab.models.columns import Column, written
from credit_worker.lab.models.profile import profile
from credit_worker.lab.models.review import performance
from credit_worker.policy.blocks.pd_scorecard import SCORE
from credit_worker.policy.blocks.trees import ROW

_WORK = 5 * 10**8  # the rows that give trees their baselines, times the size of the model


def _read(path: Path, loans: Loans, wishes: Wishes) -> ModelBlock:
    start = model_bytes(path)[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"<"):
        return read_pmml(path, loans, wishes)
    if start.startswith((b"{", b"[")) or start[:5].rstrip() == b"tree":
        return read_tree_model(path, loans, wishes)
    return read_table_model(path, loans, wishes)


class Imported:
    def __init__(self, path: Path, loans: Loans, wishes: Wishes, target: str | None) -> None:
        self._loans, self.model = loans, _read(path, loans, wishes)
        self._warnings = [doubts.Doubt("file", text) for text in self.model.warnings]
        self.check_names("--keep-missing", wishes.keep_missing)
        self.check_names("--special", (name for name in wishes.special if ":" not in name))
        for entry in self.model.entries:
            self._settle_missing(entry, entry["feature"] in wishes.keep_missing)
        self._columns = list({entry["feature"]: self._column(entry) for entry in self.model.entries}.values())
        self._target: dict[str, list[str]] | None
        outcomes, self._target = loans.outcomes(target) if target else ([None] * len(loans.rows), None)
        self._known = np.array([bad is not None for bad in outcomes])
        self._bad: Flags = np.array([bad for bad in outcomes if bad is not None], dtype=bool)
        if self.model.key == "scorecard" and "scale" not in self.model.settings:
            self.model = replace(self.model, settings=self.model.settings | {"scale": self._scale(wishes.scale)})
        elif wishes.scale:
            raise CreditError("--scale is for a scorecard of points; this model gives its own PD")
        self.pds = self.model.pds(self._columns)
        scored = [row for row, pd in enumerate(self.pds) if pd is not None]
        if not scored:
            raise CreditError(f"{loans.path}: the model scores none of its rows. {' '.join(self._unscored())}")
        self.effects = self.model.effects(self._columns, scored)
        self._set_baselines(scored)

    def check_names(self, flag: str, names: Iterable[str]) -> None:
        known = self.model.columns
        if stray := next((name for name in names if name not in known), None):
            raise CreditError(
                f"{flag}: the model has no input {stray!r}{closest(stray, known)}; it has {listed(known):.400}"
            )

    def _settle_missing(self, entry: dict[str, Any], kept: bool) -> None:
        if not kept:
            entry.pop("if_missing", None)
        elif self.model.key == "trees":
            entry["keep_missing"] = True
        elif "if_missing" not in entry:
            raise CreditError(f"--keep-missing: the model gives no result without `{entry['feature']}`")

    def _column(self, entry: dict[str, Any]) -> Column:
        codes = [Decimal(code) for code in entry.get("special", ())]
        return Column.read(
            self._loans, entry["feature"], as_text=bool(entry.keys() & {"coding", "categories"}), special=codes
        )

    def _scale(self, given: str | None) -> dict[str, Any]:
        if given == "fit":
            return self._fitted_scale()
        if given:
            parts = [number(part) for part in given.split(":")]
            if len(parts) != 3 or None in parts:
                raise CreditError(f"--scale {given}: write POINTS:ODDS:DOUBLING, such as 600:50:20, or `fit`")
            return dict(zip(USUAL_SCALE, parts, strict=True))
        assumed = "{points} points at odds of {odds} to 1, doubled by every {doubling} more".format(**USUAL_SCALE)
        mend = "if that is not so, give --scale POINTS:ODDS:DOUBLING, or --scale fit with --target"
        self._warnings.append(doubts.Doubt("scale", f"The file has no scale, so the PDs assume {assumed}; {mend}."))
        return USUAL_SCALE

    def _fitted_scale(self) -> dict[str, Any]:
        scores = replace(self.model, settings=self.model.settings | {"scale": USUAL_SCALE}).numbers(
            self._columns, SCORE
        )
        scores, bad = scores[self._known], self._bad
        scores, bad = scores[~np.isnan(scores)], bad[~np.isnan(scores)]
        if len(set(bad)) < 2 or not np.ptp(scores):
            raise CreditError(
                "--scale fit needs good and bad loans among the rows that the model scores, and scores that differ"
            )
        centre, spread = written(scores.mean(), 4), scores.std()
        intercept, slope = validation.platt((scores - float(centre)) / spread, bad, (-20, 20))
        return {"points": centre, "odds": written(exp(-intercept), 6), "doubling": written(-log(2) * spread / slope, 6)}

    def _set_baselines(self, scored: list[int]) -> None:
        """The mean of each input's part, among the rows that the model scores."""
        wiring, rows = self.model.wiring, np.zeros(len(self.pds), dtype=bool)
        rows[scored[:: -(-len(scored) // max(_WORK // len(self.model.trees or " "), 200))]] = True
        facts = self.model.facts([column.only(rows) for column in self._columns])
        if wiring.forest:
            parts = [wiring.forest.contributions(known[ROW]) for known in facts]
        else:
            sources = wiring.features[SCORE if self.model.key == "scorecard" else "log_odds"].needs
            parts = [[float(known[source]) for source in sources] for known in facts]
        for entry, mean in zip(self.model.entries, np.mean(parts, axis=0), strict=True):
            entry["baseline"] = written(round(mean, 12), 6)

    def _unscored(self) -> Iterator[str]:
        entries = {entry["feature"]: entry for entry in self.model.entries}
        blank = [
            c for c in self._columns if c.missing.any() and not entries[c.name].keys() & {"if_missing", "keep_missing"}
        ]
        if blank:
            counts = ", ".join(f"`{column.name}` in {column.missing.sum():,}" for column in blank)
            flag = ",".join(column.name for column in blank)
            yield f"A missing value refers: {counts}. To let the model score those, add --keep-missing {flag}."
        for column in self._columns:
            entry = entries[column.name]
            known = entry.get("coding") or entry.get("categories")
            if known and "otherwise" not in entry and (new := sorted(column.counts.keys() - known.keys())):
                yield f"A category that the model does not know refers: `{column.name}` has {listed(new):.200}."

    def summary(self) -> dict[str, Any]:
        pds = [float(pd) for pd in self.pds if pd is not None]
        warnings = [*self._warnings, *(doubts.Doubt("unscored", text) for text in self._unscored())]
        result: dict[str, Any] = self.model.figures | {"rows": len(self.pds), "scored": len(pds)}
        result |= {"mean_pd": float(np.mean(pds)), "target": self._target, "notes": self.model.notes, "features": []}
        if self._target:
            result["on_data"] = performance(
                [pd for pd, known in zip(self.pds, self._known, strict=True) if known], self._bad
            )
            warnings += doubts.of_ranking(result["on_data"], "on --data") if "auc" in result["on_data"] else ()
        for column in self._columns:
            found = {"column": column.name, "effect": self.effects.get(column.name)}
            bands = profile(column.only(self._known), self._bad) if len(set(self._bad)) == 2 else {}
            result["features"].append(found | {"missing_share": float(column.missing.mean())} | bands)
            warnings += doubts.of_labels(column, self._loans) if column.is_text else ()
        return result | {"warnings": [doubt._asdict() for doubt in warnings]}
