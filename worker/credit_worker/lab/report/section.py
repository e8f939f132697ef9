"""A titled table with its notes and its plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

_FRACTION_ENDINGS = ("rate", "share", "pd", "low", "high", "weight", "pti", "ltv")
_ACRONYMS = {"pd", "pti", "ltv", "psi", "auc", "ks", "aic", "bic"}


@dataclass(frozen=True)
class Plot:
    """Bars over names, or lines over fractions. All values are fractions; None leaves a gap."""

    x_label: str
    y_label: str
    x: Sequence[Any]
    series: Mapping[str, Sequence[float | None]]
    limits: Mapping[str, float] | None = None
    diagonal: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    rows: Sequence[Mapping[str, Any]] = ()
    notes: Sequence[str] = ()
    plot: Plot | None = None

    @property
    def headers(self) -> list[str]:
        return [heading(key) for key in self.rows[0]] if self.rows else []

    @property
    def cells(self) -> list[list[str]]:
        return [[shown(value, key) for key, value in row.items()] for row in self.rows]


def heading(key: str) -> str:
    return " ".join(word.upper() if word in _ACRONYMS else word for word in key.split("_"))


def shown(value: Any, key: str = "rate") -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return (
            f"{value:.2%}"
            if key.endswith(_FRACTION_ENDINGS)
            else f"{value:.5g}"
            if abs(value) < 100
            else f"{value:,.2f}"
        )
    return f"{value:,f}" if isinstance(value, Decimal) else f"{value:,}" if isinstance(value, int) else str(value)


def pick(row: Mapping[str, Any], keys: str) -> dict[str, Any]:
    """Those of the space-separated keys that the row has."""
    return {key: row[key] for key in keys.split() if key in row}


def bars(rows: Sequence[Mapping[str, Any]], x: str, y_label: str, *keys: str, **limits: float) -> Plot:
    series = {heading(key): [row[key] for row in rows] for key in keys}
    return Plot(heading(x), y_label, [str(row[x]) for row in rows], series, {heading(k): v for k, v in limits.items()})


def target_notes(result: Mapping[str, Any]) -> list[str]:
    reading = result["target"] or {}
    return [f"Counted as {kind}: {' | '.join(cells) or 'none'}" for kind, cells in reading.items()]
