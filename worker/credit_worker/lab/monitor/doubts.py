"""What a monitor's reader must not miss."""

from collections.abc import Iterator
from typing import Any

from credit_worker.lab.bands import MISSING
from credit_worker.lab.models.doubts import Doubt, of_ranking
from credit_worker.lab.monitor.stability import SHIFTS

FEW_LOANS = 200


def doubts(result: dict[str, Any]) -> Iterator[Doubt]:
    months = [month for month in result.get("months", ()) if month["month"] != MISSING]
    for row in result["stability"]:
        name, large = row["column"], SHIFTS["large_shift"]
        moved = max(row["bands"], key=lambda band: band["psi"])
        if row["psi"] >= large:
            shares = f"{moved['baseline_share']:.1%} to {moved['current_share']:.1%}"
            yield Doubt("shift", f"`{name}` has shifted, most of all in `{moved['band']}`: from {shares}.", name)
        elif shifted := [m["month"] for m in months if m["psi"][name] >= large and m["rows"] >= FEW_LOANS / 4]:
            yield Doubt("shift", f"`{name}` shows a large shift in {', '.join(shifted)}.", name)
    if not (calibration := result.get("calibration")):
        return
    if calibration["auc"] is not None:
        yield from of_ranking(calibration, "on the current loans")
    bands = [band for band in calibration["grades"] if band["count"]]
    if len(off := [band["grade"] for band in bands if band["verdict"] != "consistent"]) > max(1, len(bands) / 5):
        yield Doubt("bands", f"The PDs miss the bad rate in {len(off)} of {len(bands)} bands: {', '.join(off)}.")
    if (dropped := calibration["dropped"]) > result["current_rows"] / 20:
        problem = f"{dropped:,} of {result['current_rows']:,} loans lack a PD, an outcome or a grade"
        yield Doubt("dropped", f"{problem}, so the PDs are checked on the others alone.")
