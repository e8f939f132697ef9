"""Warns of large shifts, and of PDs that miss the bad rate."""

from collections.abc import Iterator
from typing import Any

from credit_worker.diagnostics import Diagnostic
from credit_worker.lab.bands import MISSING
from credit_worker.lab.models.diagnostics import of_ranking, warning
from credit_worker.lab.monitor.stability import SHIFTS

FEW_LOANS = 200


def of_stability(result: dict[str, Any]) -> Iterator[Diagnostic]:
    months = [month for month in result.get("months", ()) if month["month"] != MISSING]
    for row in result["stability"]:
        name, large = row["column"], SHIFTS["large_shift"]
        moved = max(row["bands"], key=lambda band: band["psi"])
        if row["psi"] >= large:
            shares = f"{moved['baseline_share']:.1%} to {moved['current_share']:.1%}"
            yield warning("shift", f"`{name}` has shifted, most of all in `{moved['band']}`: from {shares}.", name)
        elif shifted := [m["month"] for m in months if m["psi"][name] >= large and m["rows"] >= FEW_LOANS / 4]:
            yield warning("shift", f"`{name}` shows a large shift in {', '.join(shifted)}.", name)


def of_calibration(calibration: dict[str, Any], loans: int) -> Iterator[Diagnostic]:
    if calibration["auc"] is not None:
        yield from of_ranking(calibration, "on the current loans")
    bands = [band for band in calibration["grades"] if band["count"]]
    off = [band["grade"] for band in bands if band["verdict"] != "consistent"]
    if len(off) > max(1, len(bands) / 5):
        yield warning("bands", f"The PDs miss the bad rate in {len(off)} of {len(bands)} bands: {', '.join(off)}.")
    if (dropped := calibration["dropped"]) > loans / 20:
        problem = f"{dropped:,} of {loans:,} loans lack a PD, an outcome or a grade"
        yield warning("dropped", f"{problem}, so the PDs are checked on the others alone.")
