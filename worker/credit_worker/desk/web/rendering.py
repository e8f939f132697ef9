"""Renders the templates, and words figures for people. Everything is escaped."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal, InvalidOperation
from typing import Any
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader
from pydantic import ValidationError

from credit_contracts.values import read_amount
from credit_worker.finance.wording import payments_in_words
from credit_worker.mappings.fields import find_field
from credit_worker.policy.problems import plain_message

_CAPITALS = {"pd", "ltv", "pti", "gds", "tds", "lgd", "apr", "ebit", "roa", "raroc", "id"}
_APPLICANT = re.compile(r"^applicants\[([0-9])]\.")
_is_amount = re.compile(r"-?[0-9]+\.[0-9]{2,}").fullmatch


def words(name: str) -> str:
    """Applicants are counted from 1, as on the rest of a page."""
    name = _APPLICANT.sub(lambda found: f"applicant {int(found[1]) + 1}: ", name)
    parts = name.replace(".", " ").replace("_", " ").split()
    text = " ".join(word.upper() if word in _CAPITALS else word for word in parts)
    return text[:1].upper() + text[1:]


def money(amount: str) -> str:
    try:
        return f"{Decimal(amount):,f}"
    except InvalidOperation:
        return amount


def figure(value: Any, has_money: bool = False) -> str:
    """With `has_money`, text such as 2500.00 is an amount, and not a sender's own words."""
    if has_money and isinstance(value, str) and _is_amount(value):
        return money(value)
    if isinstance(value, list | tuple):
        return ", ".join(map(_inner_figure, value)) or "none"
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_inner_figure(part)}" for key, part in value.items()) or "none"
    if value is None or isinstance(value, bool):
        return {None: "unknown", True: "yes", False: "no"}[value]
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1e5 else f"{value:,.2f}".removesuffix(".00")
    return str(value)


def field_figure(value: Any, path: str) -> str:
    """A trace writes money without its trailing zeros, so an application's amount gets two decimals at least."""
    field = find_field(path)
    if field and field.kind == "money":
        return money(str(read_amount(value)))
    return figure(unrounded(value))


def _inner_figure(value: Any) -> str:
    """Brackets show where a list or a record inside another one ends."""
    return f"({figure(value)})" if isinstance(value, list | tuple | dict) and value else figure(value)


def unrounded(value: Any) -> Any:
    """With each fraction as text, which `figure` leaves as it is. An attribute's number may be money."""
    if isinstance(value, dict):
        return {key: unrounded(part) for key, part in value.items()}
    if isinstance(value, list):
        return list(map(unrounded, value))
    return f"{Decimal(repr(value)):f}" if isinstance(value, float) else value


def columns(value: Any) -> list[str]:
    """The names of the fields in a list of records, which is shown as a table. Any other value has none."""
    if not isinstance(value, list) or not all(item is None or isinstance(item, dict) for item in value):
        return []
    return sorted({name for item in value for name in item or ()})


def age(seconds: float) -> str:
    minutes = int(seconds // 60)
    hours, days = minutes // 60, minutes // 1440
    return f"{days} d {hours % 24} h" if days else f"{hours} h {minutes % 60} min" if hours else f"{minutes} min"


def fields(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each plain value within, with its path. Entries are counted from 1."""
    if isinstance(value, dict) and value:
        for key, part in value.items():
            yield from fields(part, f"{path} {key}")
    elif isinstance(value, list) and any(isinstance(part, dict) for part in value):
        for number, part in enumerate(value, 1):
            yield from fields(part, f"{path.removesuffix('s')} {number},")
    elif path:
        yield path.strip(), value


def problems(error: ValidationError | Any) -> str:
    """Describes what is invalid, without the values that were sent."""
    texts = []
    for each in error.errors()[:5]:
        place = ".".join(str(step) for step in each["loc"] if step not in ("body", "query"))
        texts.append(f"{place}: {plain_message(each)}" if place else plain_message(each))
    return "; ".join(texts)


def application_link(application_id: str, decision_id: str | None = None) -> str:
    return "/application?" + urlencode({"id": application_id} | ({"decision": decision_id} if decision_id else {}))


_TEMPLATES = Environment(loader=PackageLoader(__package__), autoescape=True, trim_blocks=True, lstrip_blocks=True)
_TEMPLATES.globals |= {"link": application_link}
_TEMPLATES.filters |= {"words": words, "money": money, "figure": figure, "age": age, "fields": fields}
_TEMPLATES.filters |= {
    "columns": columns,
    "field_figure": field_figure,
    "unrounded": unrounded,
    "payments": lambda terms: payments_in_words(terms, money),
    "percent": lambda share: f"{share:.2%}",
    "time": lambda text: f"{datetime.fromisoformat(text).astimezone(UTC):%d %b %Y, %H:%M} UTC".lstrip("0"),
}


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    state, relay = request.state, request.app.state.desk.relay
    visit = {"person": getattr(state, "person", None), "csrf": getattr(state, "csrf", None), "path": request.url.path}
    visit |= {"behind": relay.dependency.problem or relay.unread, "has_login": request.app.state.access.provider}
    return HTMLResponse(_TEMPLATES.get_template(f"{template}.html").render(visit | values), status)
