"""`--method boosted`: LightGBM's trees, chosen, stopped and calibrated by cross-validation."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import lightgbm
import numpy as np

from credit_worker.errors import CreditError
from credit_worker.lab import validation
from credit_worker.lab.array_types import Flags, Floats
from credit_worker.lab.bands import spelt
from credit_worker.lab.fit.configuration import FitConfig
from credit_worker.lab.models.block import ModelBlock
from credit_worker.lab.models.columns import Column, written
from credit_worker.lab.models.profile import trend
from credit_worker.lab.parallel import cores
from credit_worker.lab.progress import track

_FOLDS, _MAX_TREES, _PATIENCE = 5, 800, 40
_ALWAYS = {"objective": "binary", "verbose": -1, "num_threads": 1, "deterministic": True, "force_row_wise": True}
_USUAL = {"learning_rate": 0.05, "bagging_fraction": 0.8, "bagging_freq": 1, "feature_fraction": 0.7, "lambda_l2": 5}
_SIZES: list[dict[str, Any]] = [
    {"num_leaves": 4},
    {"num_leaves": 15},
    {"num_leaves": 48, "min_data_in_leaf": 10, "lambda_l2": 1, "feature_fraction": 0.5},
]
_SLOPES = 0.5, 2  # limits on the calibration's slope; beyond them, the trees predict almost nothing
_GAIN_FOR_MORE_LEAVES, _GAIN_FOR_NO_DIRECTIONS = 0.001, 0.002  # the AUC that each must add


class Trial(NamedTuple):
    settings: dict[str, Any]
    directions: dict[str, int]
    trees: int
    out_of_fold: Floats
    """Each loan's log-odds from the trees that were grown without it."""
    auc: float


def fit(columns: Sequence[Column], bad: Flags, config: FitConfig) -> ModelBlock:
    if min(bad.sum(), (~bad).sum()) < 2 * _FOLDS:
        raise CreditError(f"boosting needs {2 * _FOLDS} bad loans and {2 * _FOLDS} good ones at the least")
    inputs = [pair for column in columns for pair in _inputs(column)]
    entries, x = [entry for entry, _ in inputs], np.column_stack([values for _, values in inputs])
    search = _CrossValidation(x, bad, entries, config.seed)
    best, direction_notes = _best_trial(search, columns, bad, config)
    notes = [column.pooling(column.rare()) for column in columns if column.is_text and len(column.rare()) > 1]
    notes += direction_notes
    booster = lightgbm.train(best.settings, search.data(), best.trees)
    if not booster.feature_importance().any():
        raise CreditError("the trees find nothing to split on; there are too few loans, or no signal")
    monotone = {name: "up" if sign > 0 else "down" for name, sign in best.directions.items() if sign}
    figures = {
        "trees": booster.num_trees(),
        "leaves": best.settings["num_leaves"],
        "cross_validated_auc": best.auc,
        "monotone": monotone,
    }
    line = validation.platt(best.out_of_fold, bad, _SLOPES)
    calibration = {key: written(round(value, 4)) for key, value in zip(("intercept", "slope"), line, strict=True)}
    return ModelBlock("trees", {"calibration": calibration}, entries, booster.model_to_string(), figures, notes)


def _best_trial(
    search: "_CrossValidation", columns: Sequence[Column], bad: Flags, config: FitConfig
) -> tuple[Trial, list[str]]:
    """Enforces each direction that the data shows, unless that costs too much AUC, in which case a note says so."""
    evident, required = {}, {}
    for column in columns:
        if column.is_text:
            continue
        direction, turns = trend(column, bad)
        if direction and not turns:
            evident[column.name] = direction
        if (given := config.direction(column.name)) is not None:
            required[column.name] = given
    best = search.best(_SIZES, evident | required)
    if best.directions != required:
        no_smaller = [size for size in _SIZES if size["num_leaves"] >= best.settings["num_leaves"]]
        free = search.best(no_smaller[:2], required)
        if free.auc > best.auc + _GAIN_FOR_NO_DIRECTIONS:
            cost = f"that would cost {free.auc - best.auc:.3f} of AUC in cross-validation"
            return free, [f"No direction is enforced unless --monotone gives it, since {cost}."]
    return best, []


def _inputs(column: Column) -> list[tuple[dict[str, Any], Floats]]:
    """A number's codes count as missing. If there are several, or missing values too, a second input separates them."""

    def coded(coding: dict[Any, int], otherwise: float = np.nan) -> Floats:
        return np.array([np.nan if cell is None else coding.get(cell, otherwise) for cell in column.cells], dtype=float)

    entry: dict[str, Any] = {"feature": column.name} | ({"keep_missing": True} if column.missing.any() else {})
    if column.is_text:
        coding = {label: at for at, level in enumerate(column.levels(column.rare())) for label in level}
        return [(entry | {"coding": coding}, coded(coding))]
    if column.special and not np.isnan(column.numbers).any():
        raise CreditError(f"--special: `{column.name}` never holds that code, so the trees cannot learn what it means")
    inputs = [(entry | ({"special": list(column.special)} if column.special else {}), column.numbers)]
    if len(column.codes) + column.missing.any() > 1:
        codes = {code: at for at, code in enumerate(column.codes, 1)}
        inputs.append((entry | {"coding": {spelt(c): at for c, at in codes.items()}, "otherwise": 0}, coded(codes, 0)))
    return inputs


class _CrossValidation:
    def __init__(self, x: Floats, bad: Flags, entries: list[dict[str, Any]], seed: int) -> None:
        self._x, self._bad, self._entries, self._seed = x, bad, entries, seed
        shuffled = np.random.default_rng(seed).permutation(len(bad))
        dealt = shuffled[np.argsort(bad[shuffled], kind="stable")]
        held = [np.sort(dealt[start::_FOLDS]) for start in range(_FOLDS)]
        self._folds = [(np.setdiff1d(dealt, rows), rows) for rows in held]

    def data(self) -> lightgbm.Dataset:
        categorical = [at for at, entry in enumerate(self._entries) if "coding" in entry]
        return lightgbm.Dataset(self._x, self._bad.astype(float), categorical_feature=categorical)

    def best(self, sizes: list[dict[str, Any]], directions: dict[str, int]) -> Trial:
        """The trial with the smallest trees that larger ones do not clearly beat."""
        signs = [0 if "coding" in entry else directions.get(entry["feature"], 0) for entry in self._entries]
        common = _ALWAYS | _USUAL | {"seed": self._seed % 2**31, "monotone_constraints": signs}
        with ThreadPoolExecutor(cores()) as pool:
            grown = pool.map(lambda size: self._trial(common | size, directions), sizes)
            trials = list(track(grown, "Growing", len(sizes)))
        highest = max(trial.auc for trial in trials)
        return next(trial for trial in trials if trial.auc >= highest - _GAIN_FOR_MORE_LEAVES)

    def _trial(self, settings: dict[str, Any], directions: dict[str, int]) -> Trial:
        stop = lightgbm.early_stopping(_PATIENCE, verbose=False)
        found: Any = lightgbm.cv(
            settings, self.data(), _MAX_TREES, self._folds, callbacks=[stop], return_cvbooster=True
        )
        trees, out_of_fold = len(found["valid binary_logloss-mean"]), np.zeros(len(self._bad))
        for booster, (_, rows) in zip(found["cvbooster"].boosters, self._folds, strict=True):
            out_of_fold[rows] = booster.predict(self._x[rows], num_iteration=trees, raw_score=True, num_threads=1)
        return Trial(settings, directions, trees, out_of_fold, validation.ranking(out_of_fold, self._bad)["auc"])
