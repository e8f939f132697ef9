"""What a validator would ask about a model and its data."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from credit_worker.lab import validation
from credit_worker.lab.array_types import Flags
from credit_worker.lab.bands import spelt
from credit_worker.lab.loans import Loans
from credit_worker.lab.models.block import Effect
from credit_worker.lab.models.columns import Column, written
from credit_worker.lab.models.profile import trend

_ALL_NINES = re.compile(r"-?9+[0-9]").fullmatch
_FEW = 30
_DIRECTIONS = {1: "rises", -1: "falls"}


class Doubt(NamedTuple):
    """A model with a `grave` one is not written into a policy unasked."""

    kind: str
    message: str
    column: str | None = None
    grave: bool = False


def of_ranking(figures: Mapping[str, Any], where: str) -> Iterator[Doubt]:
    auc = f"{where}, the AUC is {figures['auc']:.3f}"
    if figures["auc_high"] < 0.5:
        mend = "check which loans --target calls bad, and look for codes among the numbers"
        yield Doubt("backwards", f"The model ranks backwards: {auc}; {mend}.", grave=True)
    elif figures["auc_low"] <= 0.5:
        yield Doubt("chance", f"The model may be no better than chance: {auc}, and its interval includes 0.5.")
    overall = figures["overall"]
    if overall["verdict"] != "consistent":
        rates = f"the mean PD is {overall['mean_pd']:.2%} and the bad rate {overall['bad_rate']:.2%}"
        yield Doubt("calibration", f"The PDs are too {overall['verdict'].rpartition('_')[2]}: {where}, {rates}.")


def of_labels(column: Column, loans: Loans) -> Iterator[Doubt]:
    name, spellings = column.name, defaultdict(list)
    for label in sorted(column.counts):
        spellings[" ".join(label.casefold().split())].append(f"`{label}`")
    if twins := [" and ".join(labels) for labels in spellings.values() if len(labels) > 1]:
        problem = f"`{name}` has categories that differ only in case or spacing: {'; '.join(twins[:5])}"
        yield Doubt("spelling", f"{problem}. They are scored apart; if they are one, spell them alike.", name)
    at = loans.table.position(name)
    pairs = zip(loans.chosen(loans.table.rows), loans.text(name), strict=True)
    if words := sorted({row.cells[at] for row, text in pairs if text is None} & {"NA", "ND", "NAN", "NAT"}):
        mend = f"if it is a category, add --keep-text {words[0]} to each command that reads this file"
        yield Doubt("missing_word", f"`{words[0]}` in `{name}` is read as missing; {mend}.", name)


def of_numbers(column: Column, bad: Flags, effect: Effect | None, method: str) -> Iterator[Doubt]:
    name, codes = column.name, _likely_codes(column)
    true = replace(column, special=(*column.special, *codes))
    direction, turns = trend(true, bad)
    flipped = effect == _DIRECTIONS.get(-direction, "")
    for code in codes:
        share = f"{column.counts[code] / len(column.cells):.1%}"
        problem = f"{share} of `{name}` is {spelt(code)}, far from its other values"
        harm = ", and that turns its effect round" if flipped else ""
        yield Doubt("code", f"{problem}{harm}. If it is a code, add --special {name}={spelt(code)}.", name, flipped)
    if flipped and not codes:
        problem = f"The PD {effect} with `{name}`, but taken alone the bad rate {_DIRECTIONS[direction]} with it"
        yield Doubt("sign", f"{problem}; a related feature or extreme values may be the cause.", name)
    if turns and effect != "mixed":
        mend = f"add --monotone {name}=none" if method in ("scorecard", "boosted") else "a scorecard can follow that"
        yield Doubt("turn", f"The bad rate both rises and falls with `{name}`, and the PD does not; {mend}.", name)
    known = ~np.isnan(true.numbers)
    if len(set(bad[known])) == 2:
        values = true.numbers[known]
        low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
        if len(wild := values[abs(values - middle) > 10 * (high - low)]) and high > low:
            problem = f"{len(wild):,} of `{name}` lie far from the rest, out to {_round(max(wild, key=abs))}"
            harm = "they can sway a logit, but not a scorecard" if method == "logit" else "check that they are true"
            yield Doubt("outliers", f"{problem}, where 90% are from {_round(low)} to {_round(high)}; {harm}.", name)
        if abs(validation.ranking(values, bad[known])["auc"] - 0.5) > 0.47 and len(values) >= 100:
            yield Doubt("leak", f"`{name}` alone tells nearly all bad loans; is it known before the loan?", name)


def of_absence(columns: Iterable[Column], bad: Flags) -> Iterator[Doubt]:
    blanks = {column.name: bad[column.missing] for column in columns if column.missing.any()}
    mend = "to refer those, take out its `if_missing` or `keep_missing`"
    if few := [name for name, own in blanks.items() if len(own) < _FEW]:
        problem = f"An application without `{'` or `'.join(few)}` is scored on the evidence of under {_FEW} loans"
        yield Doubt("absence", f"{problem}; {mend}.")
    if safer := [
        n for n, own in blanks.items() if validation.calibration(np.zeros(len(own)), own)["high"] < bad.mean()
    ]:
        problem = f"Loans without `{'` or `'.join(safer)}` went bad less often, so leaving it out may help an applicant"
        yield Doubt("absence", f"{problem}; {mend}.")


def _round(number: float) -> str:
    return f"{written(number, 4):,f}"


def _likely_codes(column: Column) -> list[Decimal]:
    """Up to three much-repeated values at either end, set apart from the others or spelt as codes are."""
    values, found = sorted(column.counts.keys() - set(column.special)), []
    for ordered in (values, values[::-1]):
        for size in (1, 2, 3):
            ends, rest = ordered[:size], ordered[size:]
            if len(rest) < 5 or min(column.counts[value] for value in ends) < max(3, len(column.cells) / 500):
                break
            gap, width = abs(rest[0] - ends[-1]), abs(rest[len(rest) * 9 // 10] - rest[0])
            are_nines = all(_ALL_NINES(spelt(value)) for value in ends) and gap > width / 10
            only_negatives = ends[-1] < 0 <= rest[0] and all(value == int(value) for value in ends)
            if gap > width * Decimal("0.6") or are_nines or only_negatives:
                found += ends
                break
    return found
