from collections.abc import Iterator
from typing import Any

from credit_worker.lab.report.section import Plot, Section, bars, pick, shown, target_notes

_COLUMNS = {"coefficient": "coefficients", "std_error": "std_errors", "z": "z_values", "p": "p_values"}


def sections(result: dict[str, Any]) -> Iterator[Section]:
    loans = pick(result, "rows bad") | {"bad_rate": result["bad"] / result["rows"]}
    yield Section("Loans", [loans], [*target_notes(result), *_dropped(result["dropped"])])
    yield Section(
        "Coefficients",
        [{"term": name} | {head: result[key][name] for head, key in _COLUMNS.items()} for name in result["std_errors"]],
        [f"{name} is set against {level}." for name, level in result["reference_categories"].items()],
    )
    yield Section(
        "Fit",
        [pick(result, "log_likelihood null_log_likelihood likelihood_ratio likelihood_ratio_p")],
    )
    yield Section("Quality on the same rows", [{"McFadden R2": result["mcfadden_r2"]} | pick(result, "aic bic auc")])
    table = result["classification"]
    yield Section(
        f"Classed at a PD of {shown(table['cutoff'])}",
        [
            {"loans": kind} | {f"classed_{side}": table[f"{kind}_classed_{side}"] for side in ("good", "bad")}
            for kind in ("good", "bad")
        ],
        [f"{shown(table['share_right'])} are classed right."],
    )
    if result["holdout"]:
        yield from _holdout(result["holdout"])
    if frontier := result.get("frontier"):
        limits = frontier["limits"]
        plot = Plot("PTI", "largest LTV", [row["pti"] for row in limits], {"LTV": [row["max_ltv"] for row in limits]})
        held = "".join(f"{name} is {value}; " for name, value in frontier["held"].items())
        yield Section(
            f"Frontier at a PD of {shown(frontier['pd'])}", limits, [f"{held}other terms are at their mean."], plot
        )


def _dropped(dropped: dict[str, Any]) -> Iterator[str]:
    if dropped["rows"]:
        counts = ", ".join(f"{name} {count:,}" for name, count in dropped["missing"].items())
        yield f"Dropped {dropped['rows']:,} rows for missing values ({counts})."
        if dropped["bad_rate"] is not None:
            yield f"{shown(dropped['bad_rate'])} of them are bad; if that is far from the rest, see --keep-missing."


def _holdout(holdout: dict[str, Any]) -> Iterator[Section]:
    if "error" in holdout:
        yield Section("Hold-out", notes=[f"Not measured: {holdout['error']}."])
        return
    roc = holdout["roc"]
    plot = Plot(
        "good loans turned down", "bad loans turned down", roc["good_share"], {"model": roc["bad_share"]}, diagonal=True
    )
    yield Section(
        "Hold-out", [pick(holdout, "rows auc gini ks brier")], ["From a second fit, on the other rows."], plot
    )
    bands = [{"decile": index} | band for index, band in enumerate(holdout["calibration"], 1)]
    yield Section("Hold-out calibration", bands, plot=bars(bands, "decile", "share of loans", "mean_pd", "bad_rate"))
