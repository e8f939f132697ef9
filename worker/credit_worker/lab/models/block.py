"""A model as a block of a policy. Every PD that the lab reports comes from that block, by the worker's own code."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from credit_worker.authoring.catalogue import reason_catalogue
from credit_worker.errors import CreditError
from credit_worker.feel.unknown import Unknown, missing
from credit_worker.finance.money import ARITHMETIC, ZERO
from credit_worker.lab.array_types import Floats
from credit_worker.lab.models.columns import Column
from credit_worker.lab.policy_file import Draft
from credit_worker.lab.reasons import reason_for, stock_text
from credit_worker.lab.report.section import pick
from credit_worker.policy.blocks.risk import PD_MODELS, Risk
from credit_worker.policy.builder import ATTRIBUTES, BlockError, GraphBuilder
from credit_worker.policy.graph import Facts, exact
from credit_worker.policy.places import dotted
from credit_worker.policy.plan import in_order
from credit_worker.policy.problems import plain_message
from credit_worker.policy.routine import routine

Effect = Literal["rises", "falls", "mixed", "none"]
"""What the PD does as a number grows."""

USUAL_SCALE = {"points": 600, "odds": 50, "doubling": 20}
_ENTRIES = {"logit": "terms", "scorecard": "characteristics", "trees": "inputs"}
_UNKNOWN = missing("")
_QUANTILES = np.linspace(0.01, 0.99, 15)


@dataclass
class ModelBlock:
    """`entries` name their column under `feature`, and have no `reason` yet. `settings` are the block's other keys."""

    key: str
    settings: dict[str, Any]
    entries: list[dict[str, Any]]
    trees: str | None = None
    """The text of the model's own file."""
    figures: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(entry["feature"] for entry in self.entries))

    @cached_property
    def typed(self) -> Any:
        """The validated block, in which each column is read as `attributes.COLUMN`."""
        entries = [
            {"baseline": 0, "reason": "any"} | entry | {"feature": ATTRIBUTES + entry["feature"]}
            for entry in self.entries
        ]
        block = {"horizon_years": 1, **self.settings, _ENTRIES[self.key]: entries}
        try:
            risk = Risk.model_validate({self.key: block | ({"model": self.trees} if self.trees else {})})
        except ValidationError as invalid:
            error = invalid.errors()[0]
            raise CreditError(f"risk.{dotted(error['loc'])}: {plain_message(error)}") from None
        return getattr(risk, self.key)

    @cached_property
    def builder(self) -> GraphBuilder:
        builder = GraphBuilder(ZERO)
        try:
            self.typed.build(builder)
        except BlockError as error:
            raise CreditError(f"risk.{self.key}: {error}") from None
        return builder

    def facts(self, columns: Iterable[Column], goals: Iterable[str] = ("pd",)) -> Iterator[Facts]:
        """Computes the goals, and the features that they need, for each row."""
        given = {ATTRIBUTES + column.name: self._values(column) for column in columns if column.name in self.columns}
        run = routine(list(in_order(self.builder.features, goals, given).values()), ())
        for row in zip(*given.values(), strict=True):
            facts = dict(zip(given, row, strict=True))
            with localcontext(ARITHMETIC):
                run(facts, True, lambda *_: None)
            yield facts

    def _values(self, column: Column) -> list[Any]:
        """The column's values, as an application would carry them."""
        is_flag = self.builder.attributes[column.name] == "flag"
        flags = {"true": True, "false": False} if is_flag else {}
        known = {cell: flags.get(cell, cell) if column.is_text else exact(float(cell)) for cell in column.counts}
        return [known.get(cell, _UNKNOWN) for cell in column.cells]

    def pds(self, columns: Iterable[Column]) -> list[Decimal | None]:
        """None where the worker would refer the loan."""
        return [None if type(facts["pd"]) is Unknown else facts["pd"] for facts in self.facts(columns)]

    def numbers(self, columns: Iterable[Column], feature: str) -> Floats:
        values = (facts[feature] for facts in self.facts(columns, [feature]))
        return np.array([np.nan if type(value) is Unknown else float(value) for value in values])

    def effects(self, columns: Sequence[Column], scored: Sequence[int]) -> dict[str, Effect]:
        """Finds each number's effect by moving it through its range in a sample of the `scored` rows."""
        rows, effects = scored[:: -(-len(scored) // 20)], {}
        for moved in (column for column in columns if not column.is_text and column.name in self.columns):
            known = moved.numbers[~np.isnan(moved.numbers)]
            steps: Any = np.unique(np.quantile(known, _QUANTILES, method="nearest")) if len(known) else []
            trials = [
                Column(c.name, [s if c is moved else c.cells[row] for s in steps for row in rows], c.is_text)
                for c in columns
            ]
            curve = self.numbers(trials, "log_odds").reshape(len(steps), len(rows)).mean(axis=1)
            moves = np.diff(curve[~np.isnan(curve)])
            up, down = moves[moves > 0].sum(), -moves[moves < 0].sum()
            effect: Effect = "rises" if down <= up / 5 else "falls" if up <= down / 5 else "mixed"
            effects[moved.name] = effect if up + down > 1e-6 else "none"
        return effects

    def put(
        self, draft: Draft, out: Path, years: Decimal, renamed: Mapping[str, str], effects: Mapping[str, Effect]
    ) -> list[str]:
        """Replaces the policy's model with this one, and returns notes on the reasons."""
        features = {name: renamed.get(name, ATTRIBUTES + name) for name in self.columns}
        if len(set(features.values())) < len(features):
            raise CreditError("--as: two columns cannot be the same feature")
        before = [entry for key, name in _ENTRIES.items() for entry in draft.get("risk", key, name) or ()]
        reasons, notes = {}, []
        for name, feature in features.items():
            still_true = [entry for entry in before if isinstance(entry, dict) and _agrees(entry, effects.get(name))]
            reasons[name] = reason_for(draft, feature, still_true)
            if effects.get(name) == "mixed" and draft.get("reasons", reasons[name]) != stock_text(feature):
                notes.append(f"The PD both rises and falls with `{name}`: word `{reasons[name]}` to be true of either.")
        entries = []
        for entry in self.entries:
            head = {"feature": features[entry["feature"]], "reason": reasons[entry["feature"]]}
            entries.append(head | pick(entry, "name baseline") | deepcopy(entry) | head)
        if unworded := sorted({code for entry in entries for code in _drop_unworded(entry, draft)}):
            codes = ", ".join(unworded)
            notes.append(f"To give the model's own reason codes, word them under `reasons` in --policy: {codes}.")
        block: dict[str, Any] = {"horizon_years": years}
        if self.trees:
            suffix = "json" if self.trees.startswith("{") else "txt"
            block["file"] = f"{out.stem}.{sha256(self.trees.encode()).hexdigest():.8}.{suffix}"
            draft.beside[block["file"]] = self.trees
        draft.put(("risk", self.key), block | self.settings | {_ENTRIES[self.key]: entries})
        for other in PD_MODELS:
            if other != self.key:
                draft.drop("risk", other)
        return notes


def _drop_unworded(entry: dict[str, Any], draft: Draft) -> Iterator[str]:
    """Removes and yields the reason codes of the entry's bands and categories that the policy has no text for."""
    places = [(band, "reason") for band in entry.get("bands", ()) if "reason" in band]
    places += [(entry, "otherwise_reason")] if "otherwise_reason" in entry else []
    for holder, key in [*places, *((entry["reasons"], name) for name in entry.get("reasons", ()))]:
        if draft.get("reasons", holder[key]) is None and holder[key] not in reason_catalogue():
            yield holder.pop(key)
    if not entry.get("reasons", True):
        del entry["reasons"]


def _agrees(earlier: dict[str, Any], effect: Effect | None) -> bool:
    """A text such as "your income is low" holds only while the PD moves the same way with the number."""
    points: list[Any] = [band.get("value") for band in earlier.get("bands") or () if isinstance(band, dict)]
    slope = earlier.get("coefficient", 0) if "coding" not in earlier else 0
    if points and all(type(value) in (int, Decimal) for value in points):
        slope = points[0] - points[-1]
    if effect in (None, "none") or type(slope) not in (int, Decimal):
        return True
    return effect != "mixed" and (not slope or (slope > 0) == (effect == "rises"))
