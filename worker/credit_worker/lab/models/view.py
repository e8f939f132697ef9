"""The parts of a report that fitted and imported models share."""

from collections.abc import Iterator, Mapping
from typing import Any

from credit_worker.lab.report.section import Plot, Section, bars, pick, target_notes, warnings

_SAMPLES = {
    "in_sample": ("rows fitted", "The model has seen these loans, so it does better here than it will on new ones."),
    "holdout": ("hold-out", "From a second fit, on the other rows."),
    "out_of_time": ("out of time", "The model as it is written, on loans that it has not seen."),
    "on_data": ("rows given", "If the model was trained on these loans, it does better here than it will on new ones."),
}


def summary(result: Mapping[str, Any], lead: str) -> Iterator[Section]:
    rows = [
        {"measured_on": name, "loans": figures["overall"]["count"]}
        | pick(figures["overall"], "bad_rate mean_pd")
        | {"auc": figures["auc"], "95%_interval": f"{figures['auc_low']:.3f} to {figures['auc_high']:.3f}"}
        | pick(figures, "gini ks brier")
        for name, figures, _ in _samples(result)
        if "auc" in figures
    ]
    yield Section("Summary", rows, [lead, *target_notes(result), *result["notes"]])
    yield from warnings(result)


def _samples(result: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    return ((name, result[key], note) for key, (name, note) in _SAMPLES.items() if result.get(key))


def validation(result: Mapping[str, Any]) -> Iterator[Section]:
    """The in-sample figures are shown only if there are no others."""
    samples = list(_samples(result))
    for name, figures, note in samples[1:] or samples:
        title = name.capitalize()
        if "error" in figures:
            yield Section(title, notes=[f"Not measured: {figures['error']}."])
            continue
        roc, notes = figures["roc"], [note]
        if figures["unscored"]:
            notes.append(f"Left out: {figures['unscored']:,} that it refers, for a missing value or a new category.")
        labels = "share of good loans turned down", "share of bad loans turned down"
        plot = Plot(*labels, roc["good_share"], {"model": roc["bad_share"]}, diagonal=True)
        yield Section(f"{title}: ranking", notes=notes, plot=plot)
        bands = [{"PD_decile": index} | band for index, band in enumerate(figures["calibration"], 1)]
        plot = bars(bands, "PD_decile", "PD and bad rate", "mean_pd", "bad_rate")
        yield Section(f"{title}: calibration", bands, ["Low and high bound the bad rate with 95% confidence."], plot)


def features(result: Mapping[str, Any]) -> Iterator[Section]:
    found = result["features"]
    rows = [
        {"feature": row["column"], "as_it_grows_the_pd": row["effect"]} | pick(row, "missing_share iv") for row in found
    ]
    notes = ["IV, the information value, is a feature's strength alone: under 0.02 is nil, over 0.3 strong."]
    yield Section("Features", rows, notes if "iv" in found[0] else [])
    for row in (row for row in found if "bands" in row):
        plot = bars(row["bands"], "band", "bad rate", "bad_rate", x_label=row["column"])
        yield Section(f"Bad rate by {row['column']}", row["bands"], plot=plot)
