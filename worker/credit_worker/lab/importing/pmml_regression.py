"""The log-odds of default in a PMML regression, as a list of terms."""

from collections.abc import Mapping
from decimal import Decimal

from credit_worker.authoring.imports.xml_tree import Element
from credit_worker.lab.importing.pmml_fields import Fields
from credit_worker.lab.importing.pmml_terms import Term, combined, constant, parts, product, same, unsupported

TermsByClass = dict[str | None, list[Term]]

_NAMES_OF_DEFAULT = {"1", "1.0", "true", "yes", "bad", "default"}


def log_odds(model: Element, fields: Fields, bad: str | None) -> list[Term]:
    by_class = _tables(model, fields) if model.tag == "RegressionModel" else _parameters(model, fields)
    if list(by_class) == [None]:
        return [_number(0), *by_class[None]]
    classes = [name or "" for name in by_class]
    chosen = [name for name in classes if (name == bad if bad else name.lower() in _NAMES_OF_DEFAULT)]
    if len(classes) != 2:
        raise unsupported(model, f"a model of {len(classes)} classes")
    if len(chosen) != 1:
        raise model.error(f"say which class is a default: --bad {classes[0]:.40} or --bad {classes[1]:.40}")
    signs = {name: _number(1 if name in chosen else -1) for name in by_class}
    return [_number(0), *(product([signs[name], term], model) for name, terms in by_class.items() for term in terms)]


def _number(value: object) -> Term:
    number = constant(str(value)) + 0
    return Term(None, lambda _: number)


def _power(term: Term, exponent: str, at: Element) -> Term:
    if constant(exponent) != 1:
        raise unsupported(at, "a power of an input")
    return term


def _indicator(term: Term, category: str, at: Element, if_missing: Decimal | None) -> Term:
    wanted = term.literal(category, at)
    return combined([term], at, lambda value: if_missing if value is None else Decimal(same(value, wanted)))


def _tables(model: Element, fields: Fields) -> TermsByClass:
    method, tables = model.attributes.get("normalizationMethod", "none"), model.all("RegressionTable")
    if method not in ("logit", "softmax"):
        raise unsupported(model, f"a regression that is not logistic (`normalizationMethod` is {method:.40})")
    by_class: TermsByClass = {}
    for table in tables:
        terms = [_number(table.attributes["intercept"])]
        for predictor in parts(table):
            given = predictor.attributes
            if predictor.tag == "PredictorTerm":
                factors = list(map(fields.expression, parts(predictor)))
            else:
                source = fields.get(given.get("name") or given["field"], predictor)
                factors = [
                    _indicator(source, given["value"], predictor, Decimal(0))
                    if predictor.tag == "CategoricalPredictor"
                    else _power(source, given.get("exponent", "1"), predictor)
                ]
            terms.append(product([_number(given["coefficient"]), *factors], predictor))
        # Under `logit` the second class gets what the first leaves, whatever its table says.
        by_class[table.attributes.get("targetCategory")] = terms if method == "softmax" or not by_class else []
    return by_class


def _parameters(model: Element, fields: Fields) -> TermsByClass:
    given = model.attributes
    is_logit = given["modelType"] == "generalizedLinear" and given.get("linkFunction") == "logit"
    if not is_logit and given["modelType"] != "multinomialLogistic":
        raise unsupported(model, "a regression that is not logistic")
    if given.get("offsetVariable") or any(each.tag == "Matrix" for each in model.descendants()):
        raise unsupported(model, "an offset variable, or a contrast matrix,")
    factors = _factors_by_parameter(model, fields)
    by_class: TermsByClass = {}
    for cell in model.all("ParamMatrix")[0].all("PCell"):
        term = product([_number(cell.attributes["beta"]), *factors.get(cell.attributes["parameterName"], ())], cell)
        by_class.setdefault(cell.attributes.get("targetCategory"), []).append(term)
    next(iter(by_class.values())).append(_number(given.get("offsetValue", 0)))
    return _with_all_classes(by_class, given, fields)


def _factors_by_parameter(model: Element, fields: Fields) -> dict[str, list[Term]]:
    categorical = {each.attributes["name"] for part in model.all("FactorList") for each in part.all("Predictor")}
    factors: dict[str, list[Term]] = {}
    for cell in model.all("PPMatrix")[0].all("PPCell"):
        name, value = cell.attributes["predictorName"], cell.attributes["value"]
        source = fields.get(name, cell)
        factor = _indicator(source, value, cell, None) if name in categorical else _power(source, value, cell)
        factors.setdefault(cell.attributes["parameterName"], []).append(factor)
    return factors


def _with_all_classes(by_class: TermsByClass, given: Mapping[str, str], fields: Fields) -> TermsByClass:
    """Adds the reference class, which has no terms. In a classification, terms without a class are the other one's."""
    reference = given.get("targetReferenceCategory")
    classes = fields.target_classes() or ([reference] if reference else [])
    if None in by_class:
        if len(classes) != 2 or given.get("functionName") != "classification":
            return by_class
        reference = classes[-1] if reference is None else reference
        by_class = {next(name for name in classes if name != reference): by_class[None]}
    return {**{name: [] for name in classes or ["(the other)"]}, **by_class}
