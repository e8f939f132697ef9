"""PMML's Scorecard, and its logistic RegressionModel and GeneralRegressionModel."""

import re
from collections import defaultdict
from dataclasses import replace
from decimal import Decimal, localcontext
from math import log
from pathlib import Path
from typing import Any

from credit_worker.authoring.imports.named_file import checked_file
from credit_worker.authoring.imports.xml_tree import Element, read_xml
from credit_worker.errors import CreditError
from credit_worker.lab.bands import spelt
from credit_worker.lab.importing.options import ImportOptions
from credit_worker.lab.importing.pmml_contributions import Contribution, Part, short, summed
from credit_worker.lab.importing.pmml_fields import Fields
from credit_worker.lab.importing.pmml_regression import log_odds
from credit_worker.lab.importing.pmml_terms import InputField, Term, combined, constant, parts, unsupported
from credit_worker.lab.loans import Loans
from credit_worker.lab.models.block import USUAL_SCALE, ModelBlock

_NOT_MODELS = ("Header", "MiningBuildTask", "DataDictionary", "TransformationDictionary")
_MAX_ELEMENTS = 20_000


def read_pmml(path: Path, loans: Loans, options: ImportOptions) -> ModelBlock:
    root = read_xml(checked_file(path, fix="leave out its statistics and test records"))
    models = [child for child in parts(root) if child.tag not in _NOT_MODELS]
    if root.tag != "PMML" or len(models) != 1:
        raise root.error("is not PMML with one model; export a scorecard or a logistic regression")
    if options.special:
        raise CreditError("--special is not for PMML, which names its own codes")
    (model,) = models
    if model.tag not in ("Scorecard", "RegressionModel", "GeneralRegressionModel"):
        raise unsupported(model, f"<{model.tag}> (for boosted trees, import the library's own file)")
    if sum(1 for _ in root.descendants()) > _MAX_ELEMENTS:
        raise root.error(f"has more than {_MAX_ELEMENTS:,} elements; leave out its statistics and test records")
    if model.attributes.get("isScorable") == "false":
        raise model.error("is marked as not fit to score with; export the model again")
    for target in (each for each in model.descendants() if each.tag == "Target"):
        if target.attributes.keys() & {"rescaleFactor", "rescaleConstant", "min", "max", "castInteger"}:
            raise unsupported(target, "a <Target> that changes the result")
    try:
        with localcontext(prec=50):
            fields = Fields(root, model)
            if model.tag == "Scorecard":
                return _scorecard(model, fields, loans, options)
            return _regression(model, log_odds(model, fields, options.bad), loans)
    except KeyError as error:
        raise model.error(f"the model lacks or misspells {error!s:.60}; export it again") from None
    except (ValueError, TypeError, IndexError, ArithmeticError, RecursionError) as error:
        problem = "a value or an element is missing or of the wrong type"
        problem = f"{error!s:.100}" if type(error) is ValueError else problem
        raise model.error(f"the model is damaged: {problem}; export it again") from None


def _scorecard(model: Element, fields: Fields, loans: Loans, options: ImportOptions) -> ModelBlock:
    if model.attributes.get("reasonCodeAlgorithm") == "pointsAbove" and not options.scale:
        raise model.error("a higher score seems to be a riskier one here; give --scale, with a negative doubling")
    terms = [_characteristic(each, fields) for each in model.all("Characteristics")[0].all("Characteristic")]
    initial = Term(None, lambda _: Part(constant(model.attributes.get("initialScore", "0"))))
    base, contributions = _by_input([initial, *terms])
    entries = [_scorecard_entry(each, model, loans, catch_all=True) for each in contributions]
    block = ModelBlock("scorecard", {"base_points": short(base)}, entries, figures={"kind": "A PMML scorecard"})
    if any("baselineScore" in each.attributes for each in model.descendants()):
        block.notes.append("Reasons are ranked from the means in --data; to use `baselineScore`, put it in `baseline`.")
    return block


def _characteristic(element: Element, fields: Fields) -> Term:
    """The first attribute that holds gives the points."""
    tests, points, codes = [], [], []
    for attribute in element.all("Attribute"):
        tests.append(fields.predicate(parts(attribute)[0]))
        formula = attribute.first("ComplexPartialScore")
        fixed = None if formula else constant(attribute.attributes["partialScore"])
        points.append(fields.expression(parts(formula)[0]) if formula else Term(None, lambda _, fixed=fixed: fixed))  # type: ignore[misc]
        codes.append(attribute.attributes.get("reasonCode", element.attributes.get("reasonCode")))

    def first(value: Any) -> Part | None:
        at = next((at for at, test in enumerate(tests) if test.of(value)), None)
        return None if at is None or (result := points[at].of(value)) is None else Part(result + 0, codes[at])

    return combined([*tests, *points], element, tuple)._replace(of=first)


def _by_input(terms: list[Term]) -> tuple[Decimal, list[Contribution]]:
    """Sums the constant terms, and the terms of each input."""
    grouped: dict[InputField | None, list[Term]] = defaultdict(list)
    for term in terms:
        grouped[term.input].append(term)
    fixed = summed(grouped.pop(None), None)
    if fixed is None or not grouped:
        raise ValueError("it reads no input")
    return fixed.value, [Contribution(given, own) for given, own in grouped.items() if given]


def _code(reason: str | None) -> str | None:
    """A reason code as a policy spells it."""
    code = "_".join(re.findall("[a-z0-9]+", (reason or "").lower()))[:56]
    return None if not code else code if code[0].isalpha() else f"code_{code}"


def _scorecard_entry(
    contribution: Contribution, model: Element, loans: Loans, scale: Decimal = Decimal(1), *, catch_all: bool = False
) -> dict[str, Any]:
    """One input's entry in a scorecard. Its points are `scale` times its contribution."""

    def points(part: Part | None) -> Decimal | str:
        return short(scale * part.value) if part else "refer"

    name = contribution.input.name
    entry: dict[str, Any] = {"feature": name}
    if contribution.is_categorical:
        found = contribution.categories(() if catch_all else loans.text(name))
        entry["categories"] = {label: points(part) for label, part in found.items()}
        if codes := {label: _code(part.reason) for label, part in found.items() if _code(part.reason)}:
            entry["reasons"] = codes
        if catch_all and (other := contribution.otherwise()):
            entry |= {"otherwise": points(other)} | _reason("otherwise_reason", other)
    elif bands := contribution.bands():
        entry["bands"] = [bounds | {"value": points(part)} | _reason("reason", part) for bounds, part in bands]
        if contribution.input.codes:
            entry["special"] = {spelt(code): points(contribution.at(code)) for code in contribution.input.codes}
    else:
        raise unsupported(model, f"a part for `{name}` that varies within a band, in a model with bands,")
    if absent := contribution.at(None):
        entry["if_missing"] = points(absent)
    return entry


def _reason(key: str, part: Part | None) -> dict[str, str]:
    code = _code(part.reason) if part else None
    return {key: code} if code else {}


def _regression(model: Element, terms: list[Term], loans: Loans) -> ModelBlock:
    """A logit, or a scorecard if the regression puts its numbers into bands."""
    intercept, contributions = _by_input(terms)
    used = [each for each in contributions if not each.is_always_zero()]
    figures = {"kind": "A PMML logistic regression"}
    if not any(each.bands() for each in used if not each.is_categorical):
        return replace(_logit(model, intercept, used, loans), figures=figures)
    per_log_odds = -Decimal(USUAL_SCALE["doubling"]) / Decimal(2).ln()
    base = USUAL_SCALE["points"] + per_log_odds * (intercept + Decimal(log(USUAL_SCALE["odds"])))
    entries = [_scorecard_entry(each, model, loans, per_log_odds) for each in used]
    return ModelBlock("scorecard", {"scale": USUAL_SCALE, "base_points": short(base)}, entries, figures=figures)


def _logit(model: Element, intercept: Decimal, contributions: list[Contribution], loans: Loans) -> ModelBlock:
    entries, notes = [], []
    for each in contributions:
        name = each.input.name
        entry: dict[str, Any] = {"feature": name}
        if each.is_categorical:
            coding = {label: short(part.value) for label, part in each.categories(loans.text(name)).items()}
            absent = each.at(None)
            entry |= {"coefficient": 1, "coding": coding, "if_missing": absent and short(absent.value)}
        elif line := each.line():
            intercept += line.intercept
            entry |= {"coefficient": short(line.slope), "special": line.special or None, "if_missing": line.if_missing}
            if line.limits:
                span = f"from {line.limits[0]:f} to {line.limits[-1]:f}"
                notes.append(f"The file takes `{name}` only {span}. The policy takes any, unless a rule says so.")
        else:
            raise unsupported(model, f"a term for `{name}` that is neither a straight line nor bands")
        entries.append({key: value for key, value in entry.items() if value is not None})
    return ModelBlock("logit", {"intercept": short(intercept)}, entries, notes=notes)
