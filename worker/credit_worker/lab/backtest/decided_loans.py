"""Decides a file's loans with the worker's own engine, a part at a time."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple, TextIO

from credit_contracts.events import Cause
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.files import Table
from credit_worker.files.grid import Row
from credit_worker.lab import export
from credit_worker.lab.backtest.tally import Tally, Verdict
from credit_worker.lab.bands import MISSING
from credit_worker.lab.loans import Loans, TargetReading
from credit_worker.lab.losses import read_losses
from credit_worker.lab.parallel import on_all_cores
from credit_worker.lab.progress import track
from credit_worker.mappings.rows import row_mapper
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import exact
from credit_worker.policy.rates import Rates
from credit_worker.stages import sections
from credit_worker.stages.case import Case
from credit_worker.stages.decision import judge
from credit_worker.stages.engine import Engine, each, run_all, timestamp
from credit_worker.stages.intake import receive

_PART_ROWS = 1000
_INVALID = "invalid_because"


@dataclass(frozen=True)
class Question:
    """What the user asks of each row."""

    where: Sequence[str]
    target: str | None
    losses: tuple[str | None, str | None, str | None]
    """Receivable, owed and paid."""
    groups: Sequence[str]
    out: Path | None


class _Part(NamedTuple):
    tally: Tally
    reading: TargetReading | None
    written: str
    filled: set[str]
    """The added columns that hold something."""


class Run:
    def __init__(
        self, path: Path, table: Table, mapping: Path, policies: Mapping[str, Policy], rates: Rates, asked: Question
    ) -> None:
        if len(kinds := {f"`{p.product}` in {p.document.currency}" for p in policies.values()}) > 1:
            raise CreditError(f"the policies must be for one product and currency, not {' and '.join(sorted(kinds))}")
        self._path, self._table, self._asked, self._record = path, table, asked, row_mapper(table, mapping)
        now = timestamp(datetime.now(UTC))
        self._openers = [partial(Engine([policy], rates).open, decided_at=now) for policy in policies.values()]
        self._added = [*(f"{role}_{name}" for role in policies for name in Verdict._fields), _INVALID]

    def all_rows(self, jobs: int | None) -> tuple[Tally, dict[str, list[str]] | None]:
        """The tally, and the cells that were read as bad and as good."""
        tally, target, filled = Tally(), self._asked.target, {_INVALID}
        reading = TargetReading(target) if target else None
        with TemporaryFile("w+", encoding="utf-8", newline="", dir=self._asked.out and self._asked.out.parent) as spool:
            for part in track(on_all_cores(self._part, self._table.runs(_PART_ROWS), jobs), "Deciding"):
                tally.add(part.tally)
                spool.write(part.written)
                filled |= part.filled
                if reading and part.reading:
                    reading.add(part.reading)
            if not tally.rows:
                raise CreditError(f"{self._path}: no row meets --where")
            cells = reading.cells() if reading else None
            if not tally.sums:
                line, error = tally.invalid[0].values()
                raise CreditError(f"{self._path}:{line}: {error}; none of the {tally.rows} rows is a valid application")
            if self._asked.out:
                self._write(self._asked.out, spool, filled)
        return tally, cells

    def _part(self, rows: list[Row]) -> _Part:
        asked, tally = self._asked, Tally()
        loans = Loans.among(self._path, self._table.part(rows), asked.where)
        reading = TargetReading(asked.target) if asked.target else None
        bad = reading.read(loans) if reading else None
        losses = read_losses(loans, *asked.losses, bad)
        groups = {name: loans.text(name) for name in asked.groups}
        records = list(map(self._record, loans.chosen(rows)))
        received = each(
            receive, [InvalidApplication(Cause.INVALID_APPLICATION, r.error) if r.error else r.value for r in records]
        )
        sides = [run_all(each(opener, received), [_verdict]) for opener in self._openers]
        added: list[list[Any]] = []
        for at, (record, *verdicts) in enumerate(zip(records, *sides, strict=True)):
            tally.rows += 1
            if error := next((str(verdict) for verdict in verdicts if type(verdict) is InvalidApplication), None):
                tally.invalid.append({"line": record.line, "error": error})
                added.append([None] * (len(self._added) - 1) + [error])
                continue
            amount = received[at].application.loan.amount
            outcomes = tally.count(
                record.line, amount, verdicts, bad[at] if bad else None, losses[at] if losses else None
            )
            for name, values in groups.items():
                tally.groups[name, values[at] or MISSING, outcomes] += 1
            added.append([*(figure for verdict in verdicts for figure in verdict), None])
        return _Part(tally, reading, *(self._as_csv(loans, added) if asked.out else ("", set())))

    def _as_csv(self, loans: Loans, added: list[list[Any]]) -> tuple[str, set[str]]:
        own, text = zip(*export.own_columns(loans, ()).values(), strict=True), io.StringIO()
        more = ([export.cell(exact(value) if type(value) is float else value) for value in row] for row in added)
        csv.writer(text).writerows([*cells, *figures] for cells, figures in zip(own, more, strict=True))
        return text.getvalue(), {name for at, name in enumerate(self._added) if any(r[at] is not None for r in added)}

    def _write(self, out: Path, spool: TextIO, filled: set[str]) -> None:
        """Only now is it known which figures the policies report. They replace the file's columns of those names."""
        names, width = [*self._table.columns, *self._added], len(self._table.columns)
        kept = [at for at, name in enumerate(names) if (name in filled) == (at >= width)]
        spool.seek(0)
        with export.writing(out) as file:
            writer = csv.writer(file)
            writer.writerow([export.cell(names[at]) for at in kept])
            writer.writerows([row[at] for at in kept] for row in csv.reader(spool))


def _verdict(case: Case) -> Verdict:
    """The decision without its offers, which a backtest does not report."""
    outcome, reasons = judge(case)
    case.hide_masked()
    figures = sections.rating(case) | sections.risk(case)
    return Verdict(outcome, reasons[0]["code"], *map(figures.get, Verdict._fields[2:]))
