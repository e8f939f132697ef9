"""What one policy or two would have done with past loans."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from credit_contracts.decision import Outcome
from credit_worker.finance.money import ZERO, to_unit
from credit_worker.lab.backtest.decided_loans import Row
from credit_worker.lab.losses import Loss, loss_figures, share, total
from credit_worker.lab.monitor.stability import MISSING
from credit_worker.policy.compiled import Policy

OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
SIZEABLE = 0.02


@dataclass(frozen=True)
class Backtest:
    """Every sequence has one entry per row. A row that either policy finds invalid is named, and counts for neither."""

    policies: Mapping[str, Policy]
    rows: Sequence[Row]
    bad: Sequence[bool | None] | None
    losses: Sequence[Loss | None] | None

    def summary(self, groups: Mapping[str, Sequence[str | None]]) -> dict[str, Any]:
        valid = [index for index, row in enumerate(self.rows) if not row.error]
        return {
            "rows": len(self.rows),
            "invalid": [{"line": row.line, "error": row.error} for row in self.rows if row.error],
            "all": self._figures(valid),
            "policies": {role: self._policy(side, role, valid) for side, role in enumerate(self.policies)},
            "changes": self._changes(valid),
            "groups": {column: self._approval_by(names, valid) for column, names in groups.items()},
        }

    def _figures(self, chosen: list[int]) -> dict[str, Any]:
        """A loan whose outcome or loss is unknown is counted as such, and is in neither side of that rate."""
        unit = next(iter(self.policies.values())).unit
        amount = sum((self.rows[index].amount for index in chosen), ZERO)
        figures: dict[str, Any] = {"count": len(chosen), "amount": to_unit(amount, unit)}
        if self.bad is not None:
            known = [bad for index in chosen if (bad := self.bad[index]) is not None]
            unknown = len(chosen) - len(known)
            figures |= {"bad": sum(known), "bad_rate": share(sum(known), len(known)), "outcome_unknown": unknown}
        if self.losses is not None:
            losses = [loss for index in chosen if (loss := self.losses[index]) is not None]
            figures |= loss_figures(total(losses), unit) | {"loss_unknown": len(chosen) - len(losses)}
        return figures

    def _policy(self, side: int, role: str, valid: list[int]) -> dict[str, Any]:
        verdicts = {index: self.rows[index].verdicts[side] for index in valid}
        outcomes = {name: [index for index in valid if verdicts[index].outcome == name] for name in OUTCOMES}
        reasons = Counter(verdict.reason for verdict in verdicts.values() if verdict.outcome != "approve")
        return {
            "version": self.policies[role].version,
            "approval_rate": share(len(outcomes["approve"]), len(valid)),
            "outcomes": {name: self._figures(chosen) for name, chosen in outcomes.items()},
            "first_reasons": dict(reasons.most_common()),
        }

    def _changes(self, valid: list[int]) -> list[dict[str, Any]]:
        moves = defaultdict(list)
        for index in valid:
            verdicts = self.rows[index].verdicts
            moves[verdicts[0].outcome, verdicts[-1].outcome].append(index)
        return [
            {"from": before, "to": after, **self._figures(chosen), "lines": [self.rows[i].line for i in chosen]}
            for (before, after), chosen in sorted(moves.items())
            if before != after
        ]

    def _approval_by(self, names: Sequence[str | None], valid: list[int]) -> list[dict[str, Any]]:
        """`ratio` is a group's approval rate over the highest one. A tiny group cannot set that mark."""
        members = defaultdict(list)
        for index in valid:
            members[names[index] or MISSING].append(self.rows[index].verdicts)
        table: list[dict[str, Any]] = [{"group": name, "count": len(members[name])} for name in sorted(members)]
        sizeable = [name for name in members if name != MISSING and len(members[name]) >= SIZEABLE * len(valid)]
        for side, role in enumerate(self.policies):
            rates = {
                name: sum(v[side].outcome == "approve" for v in rows) / len(rows) for name, rows in members.items()
            }
            best = max(map(rates.__getitem__, sizeable), default=0)
            for row in table:
                rate = rates[row["group"]]
                row[role] = {"approval_rate": rate, "ratio": rate / best if best else None}
        return table
