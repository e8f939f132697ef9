"""Numbers as people and spreadsheets write them."""

import re
from decimal import Decimal


class Exact(str):
    """A number that JSON or a workbook stored as a number, so that its dot is a decimal point for certain."""

    __slots__ = ()


CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺￥元]|EUR|USD|GBP|CHF|CNY|RMB|JPY|CAD|AUD|INR|SEK|NOK|DKK|PLN|CZK|zł|Kč|kr\.?)"
_FORMATTED = re.compile(
    rf"(?P<before>[-+]?) ?{CURRENCY}? ?(?P<inside>[-+]?)(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.])?)"
    rf"(?P<exponent>e[-+]?[0-9]{{1,3}})? ?(?:(?P<percent>%)|{CURRENCY})?(?P<after>-?)",
    re.IGNORECASE,
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2011\u2009\u2019", "--- '") | _FULL_WIDTH
_is_plain = re.compile(r"-?(?:0|[0-9]{4,30})\.[0-9]{1,30}|-?[0-9]{1,30}\.(?:[0-9]{1,2}|[0-9]{4,30})").fullmatch


def _grammar(point: str, comma: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?:[{comma}' ][0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?(?:[{comma}][0-9]{{2}})+[{comma}][0-9]{{3}}"
    return re.compile(rf"(?=.*[0-9])([0-9]*|{thousands}|{lakhs})(?:[{point}]([0-9]*))?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def number_readings(cell: str) -> dict[str, Decimal]:
    """The cell's value under each decimal mark that makes sense of it; none if it is not a number."""
    if type(cell) is Exact or (cell.isascii() and cell.isdigit()):
        return dict.fromkeys(_GRAMMARS, Decimal(cell))
    if _is_plain(cell):
        return {".": Decimal(cell)}
    cell = cell.translate(_TYPOGRAPHY)
    bracketed = cell.startswith("(") and cell.endswith(")")
    formatted = _FORMATTED.fullmatch(cell[1:-1] if bracketed else cell)
    if not formatted or len(sign := "-" * bracketed + "".join(formatted.group("before", "inside", "after"))) > 1:
        return {}
    exponent = int((formatted["exponent"] or "e0")[1:]) - (2 if formatted["percent"] else 0)
    readings = {}
    for mark, grammar in _GRAMMARS.items():
        if parts := grammar.fullmatch(formatted["digits"]):
            whole = re.sub("[^0-9]", "", parts[1])
            if whole == parts[1] or not formatted["exponent"]:
                readings[mark] = Decimal(f"{sign}0{whole}.{parts[2] or ''}e{exponent}")
    return readings
