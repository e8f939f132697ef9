"""A loan's payments in words, for the command line and the desk."""

from collections.abc import Callable, Mapping
from typing import Any


def payments_in_words(terms: Mapping[str, Any], money: Callable[[Any], str] = str) -> str:
    """`terms` is an offer or a schedule."""
    count, currency = terms.get("payments"), terms["currency"]
    if count is None:  # an offer of 0.1.0
        return f"{money(terms['monthly_payment'])} {currency} a month"
    last = money(terms["last_payment"])
    if count == 1:
        return f"one payment of {last} {currency}"
    regular = f"{'up to ' * (terms['repayment'] == 'equal_principal')}{money(terms['payment'])} {currency}"
    first = f", the first {money(terms['first_payment'])}" if "first_payment" in terms else ""
    return f"{count} payments of {regular} a {terms['every']}{first}, the last {last}"
