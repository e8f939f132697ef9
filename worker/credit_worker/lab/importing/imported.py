"""Reads a model's file, and runs the model on a lender's data to find the baselines of its reasons."""

from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from credit_worker.authoring.imports.model_file import model_bytes
from credit_worker.errors import CreditError
from credit_worker.files.words import closest, listed
from credit_worker.lab.importing import diagnostics
from credit_worker.lab.importing.optbinning_table import read_table_model
from credit_worker.lab.importing.options import ImportOptions
from credit_worker.lab.importing.pmml import read_pmml
from credit_worker.lab.importing.scales import NO_SCALE, fitted_scale, typed_scale
from credit_worker.lab.importing.trees import read_tree_model
from credit_worker.lab.loans import Loans
from credit_worker.lab.models.block import USUAL_SCALE, ModelBlock
from credit_worker.lab.models.columns import Column, written
from credit_worker.lab.models.diagnostics import as_json, of_ranking, warning
from credit_worker.lab.models.profile import profile
from credit_worker.lab.validation import performance
from credit_worker.policy.blocks.pd_scorecard import SCORE, Bin
from credit_worker.policy.blocks.trees import ROW

_FLAGS = {"false": Decimal(0), "true": Decimal(1)}
_WORK = 5 * 10**8  # the rows that give trees their baselines, times the size of the model


def _read(path: Path, loans: Loans, options: ImportOptions) -> ModelBlock:
    start = model_bytes(path)[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"<"):
        return read_pmml(path, loans, options)
    if start.startswith((b"{", b"[")) or start[:5].rstrip() == b"tree":
        return read_tree_model(path, loans, options)
    return read_table_model(path, loans, options)


def _is_categorical(entry: dict[str, Any]) -> bool:
    return "coding" in entry or "categories" in entry


class Imported:
    def __init__(self, path: Path, loans: Loans, options: ImportOptions, target: str | None, check: str | None) -> None:
        self._loans, self.model = loans, _read(path, loans, options)
        self.check_names("--keep-missing", options.keep_missing)
        self.check_names("--special", (name for name in options.special if ":" not in name))
        self.check_names("--categories", options.categories)
        if self.model.key != "trees" and (options.features or options.categories):
            raise CreditError("--features and --categories are for trees; this file names its own")
        for entry in self.model.entries:
            self._apply_missing(entry, entry["feature"] in options.keep_missing)
            self._apply_flag(entry)
        self._columns = list(map(self._column, self.model.entries))
        self._target: dict[str, list[str]] | None
        outcomes, self._target = loans.outcomes(target) if target else ([None] * len(loans.rows), None)
        self._outcomes = np.array(outcomes, dtype=float)
        self._theirs = np.array(loans.amounts(check, 1), dtype=float) if check else None
        self._assumes_a_scale = self.model.key == "scorecard" and "scale" not in self.model.settings
        if self._assumes_a_scale:
            self._apply_scale(options.scale)
        elif options.scale:
            raise CreditError("--scale is for a scorecard of points; this model gives its own PD")
        self.pds = self.model.pds(self._columns)
        scored = [row for row, pd in enumerate(self.pds) if pd is not None]
        if not scored:
            why = " ".join(diagnostics.unscored(self.model, self._columns))
            raise CreditError(f"{loans.path}: the model scores none of its rows. {why}")
        self.effects = self.model.effects(self._columns, scored)
        self._set_baselines(scored)

    def check_names(self, flag: str, names: Iterable[str]) -> None:
        known = self.model.columns
        if stray := next((name for name in names if name not in known), None):
            problem = f"the model has no input {stray!r}{closest(stray, known)}"
            raise CreditError(f"{flag}: {problem}; it has {listed(known):.400}")

    def _apply_missing(self, entry: dict[str, Any], kept: bool) -> None:
        if not kept:
            entry.pop("if_missing", None)
        elif self.model.key == "trees":
            entry["keep_missing"] = True
        elif "if_missing" not in entry:
            raise CreditError(f"--keep-missing: the model gives no result without `{entry['feature']}`")

    def _column(self, entry: dict[str, Any]) -> Column:
        codes = [Decimal(code) for code in entry.get("special", ())]
        return Column.read(self._loans, entry["feature"], as_text=_is_categorical(entry), special=codes)

    def _apply_flag(self, entry: dict[str, Any]) -> None:
        """A model that was trained on true and false took them for 1 and 0."""
        words = {cell.lower() for cell in self._loans.text(entry["feature"]) if cell}
        if not words or not words <= _FLAGS.keys() or _is_categorical(entry):
            return
        entry.pop("special", None)
        if bands := list(map(Bin.model_validate, entry.pop("bands", ()))):
            points = {word: [band.value for band in bands if band.meets(n, n)] for word, n in _FLAGS.items()}
            entry["categories"] = {word: found[0] for word, found in points.items() if found and found[0] != "refer"}
        else:
            entry["coding"] = dict(_FLAGS)

    def _apply_scale(self, given: str | None) -> None:
        def scaled(scale: dict[str, Any]) -> ModelBlock:
            return replace(self.model, settings=self.model.settings | {"scale": scale})

        if given == "fit":
            scores, are_pds = scaled(USUAL_SCALE).numbers(self._columns, SCORE), self._theirs is not None
            truth = self._outcomes if self._theirs is None else self._theirs
            self.model = scaled(fitted_scale(scores, truth, are_pds=are_pds))
        else:
            self.model = scaled(typed_scale(given) if given else USUAL_SCALE)
        self._assumes_a_scale = not given and self._theirs is None

    def _set_baselines(self, scored: list[int]) -> None:
        """An input's baseline is its mean contribution over the rows that the model scores."""
        builder, rows = self.model.builder, np.zeros(len(self.pds), dtype=bool)
        rows[scored[:: -(-len(scored) // max(_WORK // len(self.model.trees or " "), 200))]] = True
        facts = self.model.facts([column.only(rows) for column in self._columns])
        if builder.forest:
            parts = [builder.forest.contributions(known[ROW]) for known in facts]
        else:
            sources = builder.features[SCORE if self.model.key == "scorecard" else "log_odds"].needs
            parts = [[float(known[source]) for source in sources] for known in facts]
        for entry, mean in zip(self.model.entries, np.mean(parts, axis=0), strict=True):
            entry["baseline"] = written(round(mean, 12), 6)

    def summary(self) -> dict[str, Any]:
        ours, known = np.array(self.pds, dtype=float), ~np.isnan(self._outcomes)
        bad, notes = self._outcomes[known] == 1, self.model.notes
        warnings = [warning("scale", NO_SCALE)] * self._assumes_a_scale
        warnings += diagnostics.of_inputs(self.model, self._columns, self._loans)
        warnings += diagnostics.of_pds(ours, self._theirs, self._loans)
        if self._theirs is None:
            notes.append(
                "To prove the import, put the library's own PDs in a column of --data, and add --check COLUMN."
            )
        elif not any(found.is_error for found in warnings):
            notes.append(f"The PDs equal those under --check, to {np.nanmax(abs(ours - self._theirs)):.0e}.")
        result: dict[str, Any] = self.model.figures | {"rows": len(ours), "scored": int((~np.isnan(ours)).sum())}
        result |= {"mean_pd": float(np.nanmean(ours)), "target": self._target, "notes": notes, "features": []}
        if self._target:
            result["on_data"] = performance(list(compress(self.pds, known)), bad)
            warnings += of_ranking(result["on_data"], "on --data") if "auc" in result["on_data"] else ()
        for column in self._columns:
            found = {"column": column.name, "effect": self.effects.get(column.name)}
            bands = profile(column.only(known), bad) if len(set(bad)) == 2 else {}
            result["features"].append(found | {"missing_share": float(column.missing.mean())} | bands)
        return result | {"warnings": as_json(warnings)}
