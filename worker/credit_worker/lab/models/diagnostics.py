"""Checks a model and its data for the problems that a model validator looks for."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from credit_worker.diagnostics import Diagnostic, Severity
from credit_worker.files.numbers import number_readings
from credit_worker.lab import validation
from credit_worker.lab.array_types import Flags
from credit_worker.lab.bands import likely_codes, spelt
from credit_worker.lab.loans import Loans
from credit_worker.lab.models.block import Effect
from credit_worker.lab.models.columns import Column, written
from credit_worker.lab.models.profile import trend

_FEW = 30
_LEAK = 0.95  # the AUC of one feature's bands
_DIRECTIONS = {1: "rises", -1: "falls"}


def warning(code: str, message: str, column: str = "") -> Diagnostic:
    return Diagnostic(severity=Severity.WARNING, code=code, message=message, subject=column)


def error(code: str, message: str, column: str = "") -> Diagnostic:
    """A model with an error is written into a policy only with --force."""
    return Diagnostic(severity=Severity.ERROR, code=code, message=message, subject=column)


def as_json(found: Iterable[Diagnostic]) -> list[dict[str, Any]]:
    """The `warnings` of a command's result."""
    return [{"kind": d.code, "message": d.message, "column": d.subject or None, "grave": d.is_error} for d in found]


def of_ranking(figures: Mapping[str, Any], where: str) -> Iterator[Diagnostic]:
    auc = f"{where}, the AUC is {figures['auc']:.3f}"
    if figures["auc_high"] < 0.5:
        fix = "check which loans --target calls bad, and look for codes among the numbers"
        yield error("backwards", f"The model ranks backwards: {auc}; {fix}.")
    elif figures["auc_low"] <= 0.5:
        yield warning("chance", f"The model may be no better than chance: {auc}, and its interval includes 0.5.")
    overall = figures["overall"]
    if overall["verdict"] != "consistent":
        rates = f"the mean PD is {overall['mean_pd']:.2%} and the bad rate {overall['bad_rate']:.2%}"
        yield warning("calibration", f"The PDs are too {overall['verdict'].rpartition('_')[2]}: {where}, {rates}.")


def of_labels(column: Column, loans: Loans) -> Iterator[Diagnostic]:
    name, spellings = column.name, defaultdict(list)
    for label in sorted(column.counts):
        spellings[" ".join(label.casefold().split())].append(f"`{label}`")
    if twins := [" and ".join(labels) for labels in spellings.values() if len(labels) > 1]:
        problem = f"`{name}` has categories that differ only in case or spacing: {'; '.join(twins[:5])}"
        yield warning("spelling", f"{problem}. They are scored apart; if they are one, spell them alike.", name)
    if changed := next((label for label in sorted(column.counts) if _is_taken_for_a_number(label)), None):
        fix = f"in a mapping file, write `{{column: {name}, as: text}}`"
        yield warning(
            "number_like", f"From a table, the category `{changed}` of `{name}` is read as a number; {fix}.", name
        )
    at = loans.table.position(name)
    pairs = zip(loans.chosen(loans.table.rows), loans.text(name), strict=True)
    if words := sorted({row.cells[at] for row, text in pairs if text is None} & {"NA", "ND", "NAN", "NAT"}):
        fix = f"if it is a category, add --keep-text {words[0]} to each command that reads this file"
        yield warning("missing_word", f"`{words[0]}` in `{name}` is read as missing; {fix}.", name)


def _is_taken_for_a_number(label: str) -> bool:
    """Whole numbers and codes such as 007 come through unchanged."""
    return bool(number_readings(label)) and not label.removeprefix("-").isdigit()


def _codes(column: Column) -> list[Decimal]:
    return likely_codes({value: count for value, count in column.counts.items() if value not in column.special})


def of_codes(column: Column, *, flipped: bool = False) -> Iterator[Diagnostic]:
    if codes := _codes(column):
        name, share = column.name, sum(column.counts[code] for code in codes) / len(column.cells)
        listed, harm = ",".join(map(spelt, codes)), ", and that reverses the sign of its effect" * flipped
        problem = f"{share:.1%} of `{name}` is {listed.replace(',', ' or ')}, far from its other values{harm}"
        report = error if flipped else warning
        yield report("code", f"{problem}. If that is a code, add --special {name}={listed}.", name)


def of_numbers(
    column: Column, bad: Flags, effect: Effect | None, method: str, told: int | None
) -> Iterator[Diagnostic]:
    name, codes = column.name, _codes(column)
    without_codes = replace(column, special=(*column.special, *codes))
    direction, turns = trend(without_codes, bad)
    flipped, alone = effect == _DIRECTIONS.get(-direction, ""), f"taken alone the bad rate {_DIRECTIONS.get(direction)}"
    yield from of_codes(column, flipped=flipped)
    if direction and told == -direction:
        yield warning(
            "sign", f"--monotone says that the PD {_DIRECTIONS[-direction]} with `{name}`, but {alone}.", name
        )
    elif flipped and not codes:
        cause = "a related feature or extreme values may be the cause"
        yield warning("sign", f"The PD {effect} with `{name}`, but {alone} with it; {cause}.", name)
    if turns and effect != "mixed":
        fix = f"add --monotone {name}=none" if method in ("scorecard", "boosted") else "a scorecard can follow that"
        yield warning("turn", f"The bad rate both rises and falls with `{name}`, and the PD does not; {fix}.", name)
    yield from _of_outliers(without_codes, bad, method)


def _of_outliers(column: Column, bad: Flags, method: str) -> Iterator[Diagnostic]:
    name, known = column.name, ~np.isnan(column.numbers)
    if len(set(bad[known])) == 2:
        values = column.numbers[known]
        low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
        if len(wild := values[abs(values - middle) > 10 * (high - low)]) and high > low:
            problem = f"{len(wild):,} of `{name}` lie far from the rest, out to {_round(max(wild, key=abs))}"
            harm = "they can sway a logit, but not a scorecard" if method == "logit" else "check that they are true"
            yield warning("outliers", f"{problem}, where 90% are from {_round(low)} to {_round(high)}; {harm}.", name)


def of_sample(bad: Flags, features: Iterable[Mapping[str, Any]]) -> Iterator[Diagnostic]:
    """Each of the `features` holds its bad rates by band."""
    if (few := min(bad.sum(), (~bad).sum())) < _FEW:
        kind = "bad" if few == bad.sum() else "good"
        yield warning("few", f"With {few} {kind} loans, neither the model nor its measures can be relied on.")
        return
    if bad.mean() > 0.5:
        yield warning("target", f"{bad.mean():.0%} of the loans count as bad; check that --target marks the bad ones.")
    for feature in features:
        rates, defaults, counts = ([band[key] for band in feature["bands"]] for key in ("bad_rate", "bad", "count"))
        is_bad = np.concatenate([np.arange(count) < some for some, count in zip(defaults, counts, strict=True)])
        if validation.ranking(np.repeat(rates, counts), is_bad)["auc"] > _LEAK:
            name = feature["column"]
            yield warning("leak", f"`{name}` alone tells nearly all bad loans; is it known before the loan?", name)


def of_absence(columns: Iterable[Column], bad: Flags) -> Iterator[Diagnostic]:
    blanks = {column.name: bad[column.missing] for column in columns if column.missing.any()}
    fix = "to refer those, take out its `if_missing` or `keep_missing`"
    if few := [name for name, own in blanks.items() if len(own) < _FEW]:
        problem = f"An application without `{'` or `'.join(few)}` is scored on the evidence of under {_FEW} loans"
        yield warning("absence", f"{problem}; {fix}.")
    upper_bounds = {name: validation.calibration(np.zeros(len(own)), own)["high"] for name, own in blanks.items()}
    if safer := [name for name, bound in upper_bounds.items() if bound < bad.mean()]:
        problem = f"Loans without `{'` or `'.join(safer)}` went bad less often, so leaving it out may help an applicant"
        yield warning("absence", f"{problem}; {fix}.")


def _round(number: float) -> str:
    return f"{written(number, 4):,f}"
