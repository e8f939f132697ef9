"""A titled table with its notes and its plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

_FRACTION_ENDINGS = ("rate", "share", "pd", "low", "high", "weight", "pti", "ltv")
_THREE_PLACES = ("auc", "auc_low", "auc_high", "gini", "ks", "psi", "PSI", "iv", "woe", "brier", "R2", "ratio")
_AMOUNTS = ("amount", "owed", "receivable", "exposure", "expected_loss", "expected_return", "provision")
_ACRONYMS = {"pd", "pti", "ltv", "psi", "auc", "ks", "aic", "bic", "iv", "woe"}


@dataclass(frozen=True)
class Plot:
    """Text in `x` gives bars, or lines if `over_time`. Fractions give lines. A value of None is not drawn."""

    x_label: str
    y_label: str
    x: Sequence[Any]
    series: Mapping[str, Sequence[float | None]]
    limits: Mapping[str, float] | None = None
    diagonal: bool = False
    markers: Mapping[str, tuple[float, float]] | None = None
    over_time: bool = False
    in_percent: bool = True


@dataclass(frozen=True)
class Section:
    title: str
    rows: Sequence[Mapping[str, Any]] = ()
    notes: Sequence[str] = ()
    plot: Plot | None = None
    alert: bool = False

    @property
    def headers(self) -> list[str]:
        return [heading(key) for key in self.rows[0]]

    @property
    def are_words(self) -> list[bool]:
        """Whether each column holds text."""
        return [any(isinstance(row.get(key), str) for row in self.rows) for key in self.rows[0]]

    @property
    def cells(self) -> list[list[str]]:
        """A column of large amounts drops its cents."""
        large = {key for row in self.rows for key in row.keys() & _AMOUNTS if abs(row[key] or 0) >= 10_000}
        return [
            [shown(round(v) if v is not None and key in large else v, key) for key, v in row.items()]
            for row in self.rows
        ]


def heading(key: str) -> str:
    return " ".join(
        word.upper() if word in _ACRONYMS else word.title() if word in ("gini", "brier") else word
        for word in key.split("_")
    )


def shown(value: Any, key: str = "rate") -> str:
    """Rounded for reading; the JSON has every digit."""
    if value is None:
        return "-"
    if isinstance(value, Decimal):
        return f"{value:,f}"
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else heading(value) if key == "verdict" else str(value)
    if key.rpartition("_")[2] == "p":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    if abs(value) >= 100 or key == "points":
        return f"{value:,.1f}"
    if key.endswith(_THREE_PLACES):
        return f"{value:z.3f}"
    return f"{value:z.2%}" if key.endswith(_FRACTION_ENDINGS) else f"{value:.4g}"


def pick(row: Mapping[str, Any], keys: str) -> dict[str, Any]:
    """Those of the space-separated keys that the row has."""
    return {key: row[key] for key in keys.split() if key in row}


def bars(rows: Sequence[Mapping[str, Any]], x: str, y_label: str, *keys: str, x_label: str = "", **limits: Any) -> Plot:
    series = {heading(key): [row[key] for row in rows] for key in keys}
    lines = {heading(name): limit for name, limit in limits.items()}
    return Plot(x_label or heading(x), y_label, [str(row[x]) for row in rows], series, lines)


def auc_words(figures: Mapping[str, Any]) -> str:
    if figures["auc"] is None:
        return ""
    return "The AUC is {auc:.3f}, with a 95% interval from {auc_low:.3f} to {auc_high:.3f}.".format(**figures)


def warnings(result: Mapping[str, Any]) -> list[Section]:
    notes = [warning["message"] for warning in result["warnings"]]
    return [Section("Warnings", notes=notes, alert=True)] if notes else []


def target_notes(result: Mapping[str, Any]) -> list[str]:
    reading = result.get("target") or {}
    return [f"Counted as {kind}: {' | '.join(cells) or 'none'}" for kind, cells in reading.items()]


def run_section(run: Mapping[str, Any]) -> Section:
    """Shows what is needed to reproduce the report."""
    items = [
        ("command", run["command"]),
        ("date", f"{run['date']} (UTC)"),
        *(("input", f"{data['file']}, SHA-256 {data['sha256']}") for data in run["data"]),
        ("filters", "; ".join(run["filters"]) or "none"),
        ("seed", "nothing is random" if run["seed"] is None else str(run["seed"])),
        *((f"{role} version", version) for role, version in (run["policy_versions"] or {"policy": "none"}).items()),
        ("credit-worker", run["engine_version"]),
    ]
    return Section("This run", [{"item": item, "value": value} for item, value in items])
