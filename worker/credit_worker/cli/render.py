"""Prints decisions for people to read."""

import re
from collections.abc import Mapping
from typing import Any

from rich.console import Console
from rich.text import Text

from credit_worker.cli.common import printable
from credit_worker.finance.wording import payments_in_words

_COLOURS = {"approve": "green", "refer": "yellow", "reject": "red", "invalid": "magenta"}
_LONG_NUMBER = re.compile(r"(-?[0-9]+\.[0-9]{6})[0-9]+")
_console = Console(soft_wrap=True, highlight=False)


def _show(outcome: str, heading: str, lines: list[str]) -> None:
    body = "".join(f"\n         {line}" for line in lines)
    _console.print(Text.assemble((f"{outcome:9}", f"bold {_COLOURS[outcome]}"), printable(heading + body)))


def _terms(offer: Mapping[str, Any]) -> str:
    shortfall = f"; {offer['shortfall']} of the price is not covered" if "shortfall" in offer else ""
    return (
        f"{offer['amount']} {offer['currency']} over {offer['term_months']} months at {offer['annual_rate']:.2%}, "
        f"APR {offer['apr']:.2%}: {payments_in_words(offer)}{shortfall}"
    )


def _figures(reason: Mapping[str, Any]) -> str:
    def short(figure: object) -> str:
        return f"{figure:.6g}" if isinstance(figure, float) else str(figure)

    if "fields" in reason:
        return f" ({', '.join(reason['fields'])})"
    if "value" not in reason:
        return f" ({reason['feature']})" if "feature" in reason else ""
    limit = f", limit {short(reason['limit'])}" if "limit" in reason else ""
    return f" ({reason['feature']} {short(reason['value'])}{limit})"


def in_words(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {in_words(part)}" for key, part in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(in_words, value))}]"
    if isinstance(value, str) and (long := _LONG_NUMBER.fullmatch(value)):
        return f"{long[1]}..."
    if value is None:
        return "unknown"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def why_unknown(unknown: Mapping[str, Any]) -> str:
    missing = f"missing {', '.join(unknown['missing'])}" if unknown["missing"] else None
    return f"unknown: {'; '.join(filter(None, (missing, unknown['why'])))}"


def _trace(trace: Mapping[str, Any]) -> list[str]:
    width, unknown = max(map(len, trace["values"])), trace["unknown"]
    lines = ["values:"]
    for name, value in trace["values"].items():
        lines.append(f"  {name:{width}}  {why_unknown(unknown[name]) if name in unknown else in_words(value)}")
    for use in trace["tables"]:
        inputs = ", ".join(f"{label} = {in_words(value)}" for label, value in use["inputs"].items())
        lines.append(f"table {use['table']}, for {inputs}:")
        lines += [f"  row {row}: {' | '.join(cells)}" for row, cells in use["rows"].items()] or ["  no row"]
    for source in trace["sources"]:
        lines.append(_source(source))
        lines += [f"  {name}: {in_words(value)}" for name, value in source["fields"].items()]
    if trace["verified"]:
        lines += ["stated and verified:", *map(beside_stated, trace["verified"])]
    return [*lines, "checks:", *map(_check, trace["checks"])]


def beside_stated(fact: Mapping[str, Any]) -> str:
    stated = "not stated" if fact["stated"] is None else f"stated {in_words(fact['stated'])}"
    verified = why_unknown(fact["unknown"]) if fact["unknown"] else f"verified {in_words(fact['verified'])}"
    return f"  {fact['field']}: {stated}, {verified}"


def _check(check: Mapping[str, Any]) -> str:
    if check["test"] == "is_known":
        test = "is known"
    elif check["test"] == "is_not_row":
        test = f"must not match row {' or '.join(map(str, check['limit']))}"
    else:
        test = f"({in_words(check['value'])}) {check['test'].replace('_', ' ')} {in_words(check['limit'])}"
    effect = "" if check["outcome"] == "approve" else f" -> {check['outcome']}"
    because = f", {check['reason']}" if check["result"] == "failed" and check["reason"] else ""
    return f"  {check['result'].replace('_', ' '):14}  {check['feature']} {test}{effect}{because}"


def _source(source: Mapping[str, Any]) -> str:
    """An entry of a decision's `sources`, or of its trace's."""
    about = "" if source.get("applicant") is None else f" for applicants[{source['applicant']}]"
    details = [source["status"].replace("_", " "), *map(source.get, ("why", "provider", "time"))]
    return f"source {source['name']}{about}: {', '.join(str(each) for each in details if each)}"


def show_decision(decision: Mapping[str, Any]) -> None:
    facts = [decision["product"]]
    if grade := decision.get("rating", {}).get("grade") or decision.get("risk", {}).get("grade"):
        facts.append(f"grade {grade}")
    if "pd" in decision.get("risk", {}):
        facts.append(f"PD {decision['risk']['pd']:.2%}")
    lines = [f"{reason['code']}: {reason['message']}{_figures(reason)}" for reason in decision["reasons"]]
    lines += [
        f"{key.replace('_', '-')}: {_terms(decision[key])}" for key in ("offer", "counter_offer") if key in decision
    ]
    lines += [f"{name}: {in_words(value)}" for name, value in decision.get("outputs", {}).items()]
    lines += _trace(decision["trace"]) if "trace" in decision else map(_source, decision.get("sources", ()))
    _show(decision["outcome"], f"{decision['application_id']} ({', '.join(facts)})", lines)


def show_resolution(resolution: Mapping[str, Any]) -> None:
    lines = [f"{reason['code']}: {reason['message']}" for reason in resolution["reasons"]]
    if "offer" in resolution:
        lines.append(f"{'counter-' * resolution['is_counter_offer']}offer: {_terms(resolution['offer'])}")
    _show(resolution["outcome"], f"by {' and '.join(resolution['resolved_by'])}, {resolution['resolved_at']}", lines)


def show_invalid(where: str, cause: str, message: str) -> None:
    _show("invalid", where, [f"{cause}: {message}"])
