"""The table that OptBinning's `Scorecard.table()` gives, saved as CSV or xlsx."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from credit_worker.errors import CreditError
from credit_worker.files import FileError, read_table
from credit_worker.lab.bands import spelt
from credit_worker.lab.importing.options import ImportOptions
from credit_worker.lab.loans import Loans
from credit_worker.lab.models.block import ModelBlock
from credit_worker.lab.models.columns import labels, written

_BOUND = r"(-?inf|-?[0-9]{1,20}(?:\.[0-9]{1,30})?)"
_SPAN = re.compile(rf"[(\[]{_BOUND}, {_BOUND}\)").fullmatch
_LIST = re.compile(r"(?:<\w+>\s*)?\[(.*?)](?:\s+(?:Length:|Categories \().*)?", re.DOTALL).fullmatch
_ITEMS = re.compile(r"""(?:np\.\w+\()?(?:'([^']*)'|"([^"]*)"|([^\s,()]+))\)?""").findall
_MAX_ROWS = 20_000


def read_table_model(path: Path, loans: Loans, options: ImportOptions) -> ModelBlock:
    kinds = "LightGBM's text, XGBoost's JSON, PMML, or OptBinning's table with the columns Variable, Bin and Points"
    try:
        table = read_table(path)
        rows = list(zip(table.text("Variable"), table.text("Bin"), table.numbers("Points"), strict=True))
    except FileError as error:
        raise CreditError(f"{path}: is not {kinds} (read as a table: {error!s:.300})") from None
    if len(rows) > _MAX_ROWS:
        raise CreditError(f"{path}: has more than {_MAX_ROWS:,} bins")
    variables: dict[str, list[tuple[str, Decimal]]] = defaultdict(list)
    for at, (variable, label, points) in enumerate(rows):
        if variable is None or label is None or points is None:
            raise table.grid.error(table.line(at), "lacks its variable, bin or points; save the table again")
        variables[variable].append((label, written(float(points), 15)))
    block = ModelBlock("scorecard", {}, [], figures={"kind": "A scorecard by OptBinning"})
    for name, bins in variables.items():
        try:
            block.entries.append(_characteristic(name, bins, options))
        except ValueError as error:
            raise CreditError(f"{path}: `{name}` {error}") from None
    counts = table.numbers("Count") if table.has("Count") else [None] * len(rows)
    for (variable, label, _), count in zip(rows, counts, strict=True):
        if label == "Special" and count and not options.special.keys() & {variable, f"{variable}:Special"}:
            problem = f"{count} loans fell into the bin `Special` of `{variable}`"
            raise CreditError(f"{path}: {problem}; give its codes with --special {variable}=VALUE")
    if rounded := [f"`{name}`" for name, bins in variables.items() if _has_rounded_bounds(bins, loans, name)]:
        problem = f"The table's thresholds for {', '.join(rounded)} may be rounded, and --data has values next to them"
        block.warnings.append(f"{problem}; fit the scorecard with `show_digits=8` for the library's own PDs.")
    return block


def _characteristic(name: str, bins: Sequence[tuple[str, Decimal]], options: ImportOptions) -> dict[str, Any]:
    bands, named, categories = [], {}, dict[str, Decimal]()
    for label, points in bins:
        if span := _SPAN(label):
            bounds = _bounds(*span.groups())
            if len(bounds) < 2 or bounds["from"] != bounds["under"]:
                bands.append(bounds | {"value": points})
        elif items := _LIST(label):
            categories |= dict.fromkeys(_categories(items[1]), points)
        else:
            named[label] = points
    if "Missing" not in named or bool(bands) == bool(categories):
        raise ValueError("lacks its bins or its row `Missing`; the table may be cut off, so save it again")
    entry: dict[str, Any] = {"feature": name, "if_missing": named.pop("Missing")}
    special = _special_points(name, named, options.special)
    if bands:
        return entry | {"bands": bands} | ({"special": special} if special else {})
    return entry | {"categories": dict(zip(labels(list(categories)), categories.values(), strict=True)) | special}


def _bounds(low: str, high: str) -> dict[str, Decimal]:
    return {key: Decimal(text).normalize() + 0 for key, text in (("from", low), ("under", high)) if "inf" not in text}


def _categories(printed_list: str) -> list[str]:
    found = _ITEMS(printed_list)
    if any(bare == "..." for *_, bare in found):
        raise ValueError("has a bin whose categories were cut short in saving; save each bin as `list(bin)`")
    return [single or double or bare.removesuffix(".") for single, double, bare in found]


def _special_points(name: str, bins: dict[str, Decimal], codes: Mapping[str, Sequence[Decimal]]) -> dict[str, Decimal]:
    """The table names its special bins but not their codes, so those come from --special."""
    special = {spelt(code): points for label, points in bins.items() for code in codes.get(f"{name}:{label}", ())}
    if name in codes and len(bins) == 1:
        return special | dict.fromkeys(map(spelt, codes[name]), *bins.values())
    for label in bins:
        if label != "Special" and f"{name}:{label}" not in codes:
            raise ValueError(f"has the bin `{label:.60}`; give its codes with --special '{name}:{label:.60}=VALUE'")
    return special


def _has_rounded_bounds(bins: Sequence[tuple[str, Decimal]], loans: Loans, name: str) -> bool:
    bounds = [Decimal(span[2]) for label, _ in bins if (span := _SPAN(label)) and span[2] != "inf"]
    if not bounds or (place := int(bounds[0].as_tuple().exponent)) < -5:
        return False
    half = Decimal(5).scaleb(place - 1)
    return any(
        abs(value - bound) <= half for value in set(loans.numbers(name)) if value is not None for bound in bounds
    )
