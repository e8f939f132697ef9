from collections.abc import Iterator
from typing import Any

from credit_worker.lab.models import view
from credit_worker.lab.report.section import Plot, Section, pick, shown

_COLUMNS = {"coefficient": "coefficients", "std_error": "std_errors", "z": "z_values", "p": "p_values"}


def sections(result: dict[str, Any]) -> Iterator[Section]:
    yield from view.summary(result, " ".join([_lead(result), *_dropped(result["dropped"])]))
    yield from view.validation(result)
    if result["method"] == "logit":
        yield from _logit(result)
    table = result["classification"]
    yield Section(
        f"The rows fitted, classed at a PD of {shown(table['cutoff'])}",
        [
            {"loans": kind} | {f"classed_{side}": table[f"{kind}_classed_{side}"] for side in ("good", "bad")}
            for kind in ("good", "bad")
        ],
        [f"{shown(table['share_right'])} are classed right."],
    )
    if frontier := result.get("frontier"):
        limits = frontier["limits"]
        plot = Plot("PTI", "largest LTV", [row["pti"] for row in limits], {"LTV": [row["max_ltv"] for row in limits]})
        held = "".join(f"{name} is {value}; " for name, value in frontier["held"].items())
        notes = [f"{held}other terms are at their mean."]
        yield Section(f"Frontier at a PD of {shown(frontier['pd'])}", limits, notes, plot)
    yield from view.features(result)


def _lead(result: dict[str, Any]) -> str:
    loans = f"fitted to {result['rows']:,} loans, of which {result['bad']:,} went bad."
    if result["method"] == "logit":
        return f"A logit, {loans}"
    if result["method"] == "scorecard":
        scale = "{points} points mean odds of {odds} good to 1 bad, and {doubling} more double them."
        return f"A scorecard, {loans} {scale.format(**result['scale'])}"
    held = ", ".join(f"{name} {direction}" for name, direction in result["monotone"].items())
    trees = f"{result['trees']} boosted trees of up to {result['leaves']} leaves, {loans}"
    return f"{trees} The PD is held to one direction in: {held}." if held else trees


def _logit(result: dict[str, Any]) -> Iterator[Section]:
    yield Section(
        "Coefficients",
        [{"term": name} | {head: result[key][name] for head, key in _COLUMNS.items()} for name in result["std_errors"]],
        [f"{name} is set against {level}." for name, level in result["reference_categories"].items()],
    )
    figures = pick(result, "log_likelihood null_log_likelihood likelihood_ratio likelihood_ratio_p")
    yield Section("Fit", [figures | {"McFadden_R2": result["mcfadden_r2"]} | pick(result, "aic bic")])


def _dropped(dropped: dict[str, Any]) -> Iterator[str]:
    if dropped["rows"]:
        counts = ", ".join(f"{name} {count:,}" for name, count in dropped["missing"].items())
        yield f"Dropped {dropped['rows']:,} rows for missing values ({counts})."
        if dropped["bad_rate"] is not None:
            yield f"{shown(dropped['bad_rate'])} of them are bad; if that is far from the rest, see --keep-missing."
