from collections.abc import Iterator
from typing import Any

from credit_worker.lab.report.section import Section, bars, pick, shown

_FIGURES = "expected_loss loss_rate expected_return return_rate"


def _left_out(loans: dict[str, Any] | None, why: str) -> list[str]:
    return [f"{loans['count']:,} loans of {shown(loans['exposure'])} in all {why}."] if loans and loans["count"] else []


def sections(result: dict[str, Any]) -> Iterator[Section]:
    unrated = _left_out(result.get("unrated"), "lack a PD, an LGD or a rate, and are not in the expected figures")
    yield Section("Summary: the book, over one year", [pick(result, f"count exposure {_FIGURES}")], unrated)
    if scenarios := result.get("scenarios"):
        weighted = result["weighted"]
        spread = [shown(figure) for figure in pick(weighted, "return_spread spread_rate").values()]
        yield Section(
            "Scenarios",
            [*scenarios, {"name": "(weighted)", "weight": 1.0} | pick(weighted, _FIGURES)],
            ["The return's standard deviation over the scenarios is {} ({}).".format(*spread)] if spread else [],
            bars(scenarios, "name", "share of exposure", *pick(weighted, "loss_rate return_rate"), x_label="scenario"),
        )
    for kind, found in result["concentration"].items():
        note = f"{found['groups']:,} in all; Herfindahl index {shown(found['herfindahl'], 'index')}."
        plot = bars(found["largest"], "name", "share of exposure", "share", x_label=kind)
        yield Section(f"Concentration by {kind}", found["largest"], [note], plot)
    if provisioning := result.get("provisioning"):
        notes = [f"Provisions come to {shown(provisioning['provision'])}."]
        notes += _left_out(provisioning["unclassified"], "lack a value that sets their class, and are not in that sum")
        yield Section("Provisioning", provisioning["classes"], notes)
