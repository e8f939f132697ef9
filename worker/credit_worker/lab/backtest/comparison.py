"""What one policy or two would have done with past loans."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from credit_contracts.decision import Outcome
from credit_worker.finance.money import to_unit
from credit_worker.lab.backtest.decided_loans import Question
from credit_worker.lab.backtest.tally import Outcomes, Sums, Tally
from credit_worker.lab.bands import MISSING
from credit_worker.lab.losses import Loss, loss_figures, share
from credit_worker.lab.validation import auc_of
from credit_worker.policy.compiled import Policy

OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
SIZEABLE = 0.02
_CURVE_STEPS = 20


@dataclass(frozen=True)
class Backtest:
    policies: Mapping[str, Policy]
    tally: Tally
    asked: Question

    def summary(self) -> dict[str, Any]:
        changes = sorted(self.tally.changed_lines.items())
        return {
            "rows": self.tally.rows,
            "invalid": self.tally.invalid,
            "all": self._figures(lambda _: True),
            "policies": {role: self._policy(side, role) for side, role in enumerate(self.policies)},
            "changes": [
                {"from": pair[0], "to": pair[-1], **self._figures(pair.__eq__), "lines": lines}
                for pair, lines in changes
            ],
            "groups": {column: self._approval_by(column) for column in self.asked.groups},
        }

    @property
    def _valid(self) -> int:
        return self.tally.rows - len(self.tally.invalid)

    def _figures(self, chosen: Callable[[Outcomes], bool]) -> dict[str, Any]:
        """A loan whose outcome or loss is unknown is counted as such, and is left out of that rate."""
        unit, sums = next(iter(self.policies.values())).unit, Sums()
        for outcomes in filter(chosen, self.tally.sums):
            sums.add(self.tally.sums[outcomes])
        figures: dict[str, Any] = {"count": sums.count, "amount": to_unit(sums.amount, unit)}
        if self.asked.target:
            unknown = sums.count - sums.with_outcome
            figures |= {"bad": sums.bad, "bad_rate": share(sums.bad, sums.with_outcome), "outcome_unknown": unknown}
        if any(self.asked.losses):
            figures |= loss_figures(Loss(sums.owed, sums.receivable), unit)
            figures["loss_unknown"] = sums.count - sums.with_loss
        return figures

    def _policy(self, side: int, role: str) -> dict[str, Any]:
        outcomes = {name: self._figures(lambda pair, name=name: pair[side] == name) for name in OUTCOMES}  # type: ignore[misc]
        reasons = self.tally.first_reasons.most_common()
        return {
            "version": self.policies[role].version,
            "approval_rate": share(outcomes["approve"]["count"], self._valid),
            "outcomes": outcomes,
            "first_reasons": {code: count for (whose, code), count in reasons if whose == side},
            **self._ranking(side),
        }

    def _ranking(self, side: int) -> dict[str, Any]:
        """By the policy's PD, or else its score. The curve approves the safest loans first, and equal ones together."""
        points = np.frombuffer(self.tally.points).reshape(self._valid, -1)
        pd, score = points[:, 3 + 2 * side], points[:, 4 + 2 * side]
        by, risk = ("score", -score) if np.isnan(pd).all() else ("pd", pd)
        order = np.argsort(risk, kind="stable")[: (~np.isnan(risk)).sum()]
        risk, (bad, owed, receivable) = risk[order], points[order, :3].T
        known, curve = ~np.isnan(bad), []
        rates = {"bad_rate": (bad, known)} if self.asked.target else {}
        rates |= {"loss_rate": (owed, receivable)} if any(self.asked.losses) else {}
        steps = -(-len(risk) * np.arange(1, _CURVE_STEPS + 1) // _CURVE_STEPS)
        for end in np.unique(np.searchsorted(risk, risk[steps - 1], side="right")).tolist() if len(risk) else ():
            point = {
                f"cut_off_{by}": float(risk[end - 1]) * (1 if by == "pd" else -1),
                "approval_rate": end / self._valid,
            }
            curve.append(point | {name: _ratio(a[:end], b[:end]) for name, (a, b) in rates.items()})
        figures = auc_of(risk[known], bad[known] == 1)
        return {"ranked_by": by if len(risk) else None, "ranked": len(risk), **figures, "curve": curve}

    def _approval_by(self, column: str) -> list[dict[str, Any]]:
        """`ratio` is a group's approval rate over the highest one. A tiny group cannot be that reference."""
        sizes, approved = Counter[str](), Counter[tuple[str, int]]()
        for (of, name, outcomes), count in self.tally.groups.items():
            if of == column:
                sizes[name] += count
                approved.update({(name, side): count for side, outcome in enumerate(outcomes) if outcome == "approve"})
        table: list[dict[str, Any]] = [{"group": name, "count": sizes[name]} for name in sorted(sizes)]
        sizeable = [name for name in sizes if name != MISSING and sizes[name] >= SIZEABLE * self._valid]
        for side, role in enumerate(self.policies):
            rates = {name: approved[name, side] / size for name, size in sizes.items()}
            best = max(map(rates.__getitem__, sizeable), default=0)
            for row in table:
                rate = rates[row["group"]]
                row[role] = {"approval_rate": rate, "ratio": rate / best if best else None}
        return table


def _ratio(parts: Any, wholes: Any) -> Any:
    whole = np.nansum(wholes)
    return float(np.nansum(parts) / whole) if whole else None
