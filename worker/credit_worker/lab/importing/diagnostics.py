"""Checks that an imported model scores loans as it did in the tool that built it."""

from collections.abc import Iterator, Sequence

import numpy as np

from credit_worker.diagnostics import Diagnostic
from credit_worker.files.words import listed
from credit_worker.lab.array_types import Floats
from credit_worker.lab.loans import Loans
from credit_worker.lab.models.block import ModelBlock
from credit_worker.lab.models.columns import Column
from credit_worker.lab.models.diagnostics import error, of_codes, of_labels, warning

TOLERANCE = 1e-6


def unscored(model: ModelBlock, columns: Sequence[Column]) -> Iterator[str]:
    entries = {entry["feature"]: entry for entry in model.entries}
    if blank := [c for c in columns if c.missing.any() and not entries[c.name].keys() & {"if_missing", "keep_missing"}]:
        counts = ", ".join(f"`{column.name}` in {column.missing.sum():,}" for column in blank)
        flag = ",".join(column.name for column in blank)
        yield f"A missing value refers: {counts}. To let the model score those, add --keep-missing {flag}."
    for column in columns:
        entry = entries[column.name]
        known = entry.get("coding") or entry.get("categories")
        if known and "otherwise" not in entry and (new := sorted(column.counts.keys() - known.keys())):
            yield f"A category that the model does not know refers: `{column.name}` has {listed(new):.200}."


def of_inputs(model: ModelBlock, columns: Sequence[Column], loans: Loans) -> Iterator[Diagnostic]:
    yield from (warning("file", text) for text in model.warnings)
    yield from (warning("unscored", text) for text in unscored(model, columns))
    for column in columns:
        yield from of_labels(column, loans) if column.is_text else of_codes(column)


def of_pds(ours: Floats, theirs: Floats | None, loans: Loans) -> Iterator[Diagnostic]:
    """NaN stands for a row without a PD."""
    if theirs is None:
        if (mean := np.nanmean(ours)) > 0.5:
            fix = "check the scale, and that the model's class 1 is a default"
            yield warning("mean_pd", f"The mean PD is {mean:.1%}; {fix}.")
    elif np.isnan(differences := abs(ours - theirs)).all():
        yield error("check", "No row has both a PD of ours and one under --check.")
    elif wrong := int((differences > TOLERANCE).sum()):
        row = int(np.nanargmax(differences))
        worst = f"on line {loans.table.line(loans.rows[row])} it is {ours[row]:.7f} against {theirs[row]:.7f}"
        fix = "check --scale, --special and --categories, and that the column is not rounded"
        yield error("check", f"The PD differs from --check in {wrong:,} rows: {worst}; {fix}.")
