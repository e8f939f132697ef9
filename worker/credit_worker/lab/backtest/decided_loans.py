"""Decides a file's loans with the worker's own engine, a part at a time."""

import csv
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import chain, cycle
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple, TextIO

from credit_worker.authoring.trials import (
    TrialTime,
    has_a_date_of_birth,
    own_types,
    own_view,
    reads_the_day,
    receive_record,
    time_of,
)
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
from credit_worker.mappings.assemble import SourceRecord
from credit_worker.mappings.mapping_file import read_mapping
from credit_worker.mappings.rows import row_mapper
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import exact
from credit_worker.policy.rates import Rates
from credit_worker.stages import sections
from credit_worker.stages.case import Case
from credit_worker.stages.engine import Engine, decision_time, map_valid, run_batch
from credit_worker.stages.intake import Received
from credit_worker.stages.pipeline import STEPS_TO_VERDICT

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
    at: TrialTime


class _Decided(NamedTuple):
    amount: Decimal
    verdicts: list[Verdict]
    is_day_dependent: bool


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
        self._path, self._table, self._asked = path, table, asked
        tried = list(policies.values())
        rules = read_mapping(mapping)
        self._mappers = [row_mapper(table, rules, types) for types in own_types(tried)]
        self._withheld = export.identity_columns(table, rules.rules)
        self._openers = [_opener(policy, tried, rates, asked.at) for policy in tried]
        self._needs_a_day = any(map(reads_the_day, tried))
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
        chosen = list(loans.chosen(rows))
        readings = [list(map(mapper, chosen)) for mapper in self._mappers]
        added: list[list[Any]] = []
        for at, (record, row) in enumerate(zip(readings[0], self._decide(readings), strict=True)):
            tally.rows += 1
            if isinstance(row, InvalidApplication):
                tally.invalid.append({"line": record.line, "error": record.told(row)})
                added.append([None] * (len(self._added) - 1) + [record.told(row)])
                continue
            tally.day_dependent += row.is_day_dependent
            outcomes = tally.count(
                record.line, row.amount, row.verdicts, bad[at] if bad else None, losses[at] if losses else None
            )
            for name, values in groups.items():
                tally.groups[name, values[at] or MISSING, outcomes] += 1
            added.append([*chain(*row.verdicts), None])
        return _Part(tally, reading, *(self._as_csv(loans, added) if asked.out else ("", set())))

    def _decide(self, readings: Sequence[Sequence[SourceRecord]]) -> Iterator[_Decided | InvalidApplication]:
        """The rows come as each policy reads them, or once for all. One is invalid if any policy cannot take it."""
        received = [map_valid(receive_record, records) for records in readings]
        by_policy = [
            run_batch(STEPS_TO_VERDICT, map_valid(open_case, rows))
            for open_case, rows in zip(self._openers, cycle(received))
        ]
        for row, *results in zip(received[0], *(map_valid(_verdict, cases) for cases in by_policy), strict=True):
            errors = [result for result in results if isinstance(result, InvalidApplication)]
            if errors:
                yield errors[0]
            else:
                application = row.application
                yield _Decided(application.loan.amount, results, self._needs_a_day or has_a_date_of_birth(application))

    def _as_csv(self, loans: Loans, added: list[list[Any]]) -> tuple[str, set[str]]:
        own, text = zip(*export.own_columns(loans, self._withheld).values(), strict=True), io.StringIO()
        more = ([export.cell(exact(value) if type(value) is float else value) for value in row] for row in added)
        csv.writer(text).writerows([*cells, *figures] for cells, figures in zip(own, more, strict=True))
        return text.getvalue(), {name for at, name in enumerate(self._added) if any(r[at] is not None for r in added)}

    def _write(self, out: Path, spool: TextIO, filled: set[str]) -> None:
        """Adds the columns that some row filled, in place of the file's own columns of those names."""
        own = [name for name in self._table.columns if name not in self._withheld]
        names, width = [*own, *self._added], len(own)
        kept = [at for at, name in enumerate(names) if (name in filled) == (at >= width)]
        spool.seek(0)
        with export.writing(out) as file:
            writer = csv.writer(file)
            writer.writerow([export.cell(names[at]) for at in kept])
            writer.writerows([row[at] for at in kept] for row in csv.reader(spool))


def _opener(policy: Policy, tried: Sequence[Policy], rates: Rates, at: TrialTime) -> Callable[[Received], Case]:
    engine, view = Engine([policy], rates), own_view(policy, tried)
    for_all = decision_time(policy, at) if isinstance(at, date) else None
    return lambda received: engine.open(view(received), for_all or time_of(received.application, policy, at))


def _verdict(case: Case) -> Verdict:
    """A backtest reports no offers, so the stages stop at the verdict."""
    outcome, reasons = case.verdict
    case.hide_masked()
    figures: dict[str, Any] = {**sections.rating_of(case), **sections.risk_of(case)}
    return Verdict(outcome, reasons[0]["code"], *map(figures.get, Verdict._fields[2:]))
