"""The current loans, month by month."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from credit_worker.lab.bands import MISSING
from credit_worker.lab.loans import Loans
from credit_worker.lab.monitor.outcomes import Outcomes
from credit_worker.lab.monitor.stability import Stability


def by_month(
    current: Loans, date: str, columns: Sequence[Stability], outcomes: Outcomes | None
) -> list[dict[str, Any]]:
    months = defaultdict(list)
    for row, day in enumerate(current.chosen(current.table.dates(date))):
        months[f"{day:%Y-%m}" if day else MISSING].append(row)
    return [
        {
            "month": month,
            "rows": len(rows),
            "psi": {column.column: column.figures(rows)["psi"] for column in columns},
            "calibration": outcomes and outcomes.of_rows(rows),
        }
        for month, rows in sorted(months.items(), key=lambda pair: (pair[0] == MISSING, pair[0]))
    ]
