"""A decision, as a person reads it."""

from typing import Any

from rich.console import Console
from rich.text import Text

from credit_worker.cli.common import printable

_COLOURS = {"approve": "green", "refer": "yellow", "reject": "red", "invalid": "magenta"}
_console = Console(soft_wrap=True, highlight=False)


def _show(outcome: str, heading: str, lines: list[str]) -> None:
    body = "".join(f"\n         {line}" for line in lines)
    _console.print(Text.assemble((f"{outcome:9}", f"bold {_COLOURS[outcome]}"), printable(heading + body)))


def _terms(offer: dict[str, Any]) -> str:
    return (
        f"{offer['amount']} {offer['currency']} over {offer['term_months']} months at {offer['annual_rate']:.2%}, "
        f"{offer['monthly_payment']} a month, APR {offer['apr']:.2%}"
    )


def _figures(reason: dict[str, Any]) -> str:
    def short(figure: object) -> str:
        return f"{figure:.6g}" if isinstance(figure, float) else str(figure)

    if "value" not in reason:
        return f" ({reason['feature']})" if "feature" in reason else ""
    limit = f", limit {short(reason['limit'])}" if "limit" in reason else ""
    return f" ({reason['feature']} {short(reason['value'])}{limit})"


def show_decision(decision: dict[str, Any]) -> None:
    facts = [decision["product"]]
    if grade := decision.get("rating", {}).get("grade") or decision.get("risk", {}).get("grade"):
        facts.append(f"grade {grade}")
    if "pd" in decision.get("risk", {}):
        facts.append(f"PD {decision['risk']['pd']:.2%}")
    lines = [f"{reason['code']}: {reason['message']}{_figures(reason)}" for reason in decision["reasons"]]
    lines += [
        f"{key.replace('_', '-')}: {_terms(decision[key])}" for key in ("offer", "counter_offer") if key in decision
    ]
    _show(decision["outcome"], f"{decision['application_id']} ({', '.join(facts)})", lines)


def show_invalid(where: str, cause: str, message: str) -> None:
    _show("invalid", where, [f"{cause}: {message}"])
