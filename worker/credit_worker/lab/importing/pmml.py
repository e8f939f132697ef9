"""PMML's Scorecard, and its logistic RegressionModel and GeneralRegressionModel."""

import re
from collections import defaultdict
from collections.abc import Callable
from decimal import Decimal, localcontext
from math import log
from pathlib import Path
from typing import Any

from credit_worker.authoring.imports.named_file import checked_file
from credit_worker.authoring.imports.xml_tree import Element, read_xml
from credit_worker.errors import CreditError
from credit_worker.lab.bands import spelt
from credit_worker.lab.importing.pmml_fields import Fields
from credit_worker.lab.importing.pmml_regression import log_odds
from credit_worker.lab.importing.pmml_shapes import Part, Shape, short
from credit_worker.lab.importing.pmml_terms import Input, Term, combined, constant, parts, unsupported
from credit_worker.lab.importing.wishes import Wishes
from credit_worker.lab.loans import Loans
from credit_worker.lab.models.block import USUAL_SCALE, ModelBlock

_NOT_MODELS = ("Header", "MiningBuildTask", "DataDictionary", "TransformationDictionary")
_MAX_ELEMENTS = 20_000


def read_pmml(path: Path, loans: Loans, wishes: Wishes) -> ModelBlock:
    root = read_xml(checked_file(path, fix="leave out its statistics and test records"))
    models = [child for child in parts(root) if child.tag not in _NOT_MODELS]
    if root.tag != "PMML" or len(models) != 1:
        raise root.error("is not PMML with one model; export a scorecard or a logistic regression")
    if wishes.special:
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
                return _scorecard(model, fields, loans, wishes)
            return _regression(model, log_odds(model, fields, wishes.bad), loans)
    except KeyError as error:
        raise model.error(f"the model lacks or misspells {error!s:.60}; export it again") from None
    except (ValueError, TypeError, IndexError, ArithmeticError, RecursionError) as error:
        problem = (
            f"{error!s:.100}" if type(error) is ValueError else "a value or an element is missing or of the wrong type"
        )
        raise model.error(f"the model is damaged: {problem}; export it again") from None


def _scorecard(model: Element, fields: Fields, loans: Loans, wishes: Wishes) -> ModelBlock:
    if model.attributes.get("reasonCodeAlgorithm") == "pointsAbove" and not wishes.scale:
        raise model.error("a higher score seems to be a riskier one here; give --scale, with a negative doubling")
    terms = [_characteristic(each, fields) for each in model.all("Characteristics")[0].all("Characteristic")]
    base, shapes = _by_input([Term(None, lambda _: Part(constant(model.attributes.get("initialScore", "0")))), *terms])
    entries = [_banded(shape, model, loans, lambda value: value, catch_all=True) for shape in shapes]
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


def _by_input(terms: list[Term]) -> tuple[Decimal, list[Shape]]:
    """The sum of the terms that read nothing, and that of the others for each input."""
    grouped: dict[Input | None, list[Term]] = defaultdict(list)
    for term in terms:
        grouped[term.input].append(term)

    def summed(own: list[Term]) -> Callable[[Any], Part | None]:
        def part(value: Any) -> Part | None:
            found = [result if isinstance(result := term.of(value), Part | None) else Part(result) for term in own]
            known = list(filter(None, found))
            return Part(sum((p.value for p in known), Decimal(0)), known[0].reason) if len(known) == len(own) else None

        return part

    fixed = summed(grouped.pop(None))(None)
    if fixed is None or not grouped:
        raise ValueError("it reads no input")
    return fixed.value, [Shape(given, summed(own)) for given, own in grouped.items() if given]


def _seen(shape: Shape, loans: Loans) -> set[str]:
    return set(filter(None, loans.text(shape.input.name)))


def _code(reason: str | None) -> str | None:
    """A reason code as a policy spells it."""
    code = "_".join(re.findall("[a-z0-9]+", (reason or "").lower()))[:56]
    return None if not code else code if code[0].isalpha() else f"code_{code}"


def _banded(
    shape: Shape, model: Element, loans: Loans, points: Callable[[Decimal], Decimal], *, catch_all: bool = False
) -> dict[str, Any]:
    entry: dict[str, Any] = {"feature": shape.input.name}
    if shape.is_categorical:
        found = shape.categories(() if catch_all else _seen(shape, loans))
        entry["categories"] = {name: short(points(part.value)) for name, part in found.items()}
        entry |= (
            {"reasons": codes} if (codes := {n: _code(p.reason) for n, p in found.items() if _code(p.reason)}) else {}
        )
        if catch_all and (other := shape.otherwise()):
            entry["otherwise"] = short(points(other.value))
            entry |= {"otherwise_reason": code} if (code := _code(other.reason)) else {}
    elif bands := shape.bands():
        entry["bands"] = [
            edges
            | {"value": short(points(part.value)) if part else "refer"}
            | ({"reason": _code(part.reason)} if part and _code(part.reason) else {})
            for edges, part in bands
        ]
        if special := {spelt(code): shape.at(code) for code in shape.input.codes}:
            entry["special"] = {code: short(points(part.value)) if part else "refer" for code, part in special.items()}
    else:
        raise unsupported(model, f"a part for `{shape.input.name}` that varies within a band, in a model with bands,")
    return entry | ({"if_missing": short(points(absent.value))} if (absent := shape.at(None)) else {})


def _regression(model: Element, terms: list[Term], loans: Loans) -> ModelBlock:
    """A logit. One whose numbers are all binned is a scorecard in all but name, and becomes one."""
    intercept, shapes = _by_input(terms)
    figures = {"kind": "A PMML logistic regression"}
    numbers = {shape: shape.bands() for shape in shapes if not shape.is_categorical}
    shapes = [
        shape
        for shape in shapes
        if shape not in numbers or [part for _, part in numbers[shape] or () if part] != [Part(Decimal(0))]
    ]
    if any(numbers.get(shape) for shape in shapes):
        per_log_odds = -Decimal(USUAL_SCALE["doubling"]) / Decimal(2).ln()
        base = USUAL_SCALE["points"] + per_log_odds * (intercept + Decimal(log(USUAL_SCALE["odds"])))
        entries = [_banded(shape, model, loans, per_log_odds.__mul__) for shape in shapes]
        return ModelBlock("scorecard", {"scale": USUAL_SCALE, "base_points": short(base)}, entries, figures=figures)
    block = ModelBlock("logit", {}, [], figures=figures)
    for shape in shapes:
        entry: dict[str, Any] = {"feature": (name := shape.input.name)}
        if shape.is_categorical:
            coding = {label: short(part.value) for label, part in shape.categories(_seen(shape, loans)).items()}
            absent = shape.at(None)
            entry |= {"coefficient": 1, "coding": coding, "if_missing": absent and short(absent.value)}
        elif line := shape.line():
            intercept += line.intercept
            entry |= {"coefficient": short(line.slope), "special": line.special or None, "if_missing": line.if_missing}
            if line.limits:
                span = f"from {line.limits[0]:f} to {line.limits[-1]:f}"
                block.notes.append(f"The file takes `{name}` only {span}. The policy takes any, unless a rule says so.")
        else:
            raise unsupported(model, f"a term for `{name}` that is neither a straight line nor bands")
        block.entries.append({key: value for key, value in entry.items() if value is not None})
    block.settings["intercept"] = short(intercept)
    return block
