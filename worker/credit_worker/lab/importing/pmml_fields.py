"""PMML's fields, expressions and predicates, read into terms."""

import operator
import re
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from typing import Any

from credit_worker.authoring.imports.xml_tree import Element
from credit_worker.lab.importing.pmml_terms import (
    FLAGS,
    InputField,
    Invalid,
    Term,
    combined,
    constant,
    parts,
    same,
    strict,
    unsupported,
)
from credit_worker.lab.loans import number

_COMPARISONS = {
    "lessThan": operator.lt,
    "lessOrEqual": operator.le,
    "greaterThan": operator.gt,
    "greaterOrEqual": operator.ge,
}
_MEMBERSHIPS = {"isIn": True, "equal": True, "isNotIn": False, "notEqual": False}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_WORDS = re.compile(r'"((?:\\.|[^"\\])*)"|(\S+)').findall
_MAX_DEPTH = 50


class Fields:
    def __init__(self, root: Element, model: Element) -> None:
        def named(parent: Element | None, tag: str) -> dict[str, Element]:
            return {child.attributes["name"]: child for child in parent.all(tag)} if parent else {}

        self._data = named(root.first("DataDictionary"), "DataField")
        self._mining = named(model.first("MiningSchema"), "MiningField")
        self._derived = named(root.first("TransformationDictionary"), "DerivedField")
        self._derived |= named(model.first("LocalTransformations"), "DerivedField")
        self._terms: dict[str, Term] = {}
        self._depth = 0

    def get(self, name: str, at: Element) -> Term:
        if name not in self._terms:
            self._depth += 1
            if self._depth > _MAX_DEPTH or (name not in self._derived and name not in self._data):
                raise at.error(f"the field `{name:.60}` is not defined, or depends on itself; export the model again")
            term = self.expression(parts(self._derived[name])[0]) if name in self._derived else self._input(name)
            self._terms[name], self._depth = term._replace(of=cache(term.of)), self._depth - 1
        return self._terms[name]

    def target_classes(self) -> list[str]:
        classes = []
        for name, field in self._mining.items():
            if field.attributes.get("usageType") in ("target", "predicted") and name in self._data:
                classes += [value.attributes["value"] for value in self._data[name].all("Value")]
        return classes

    def _input(self, name: str) -> Term:
        data, mining = self._data[name], self._mining.get(name, self._data[name])
        if mining.attributes.get("outliers", "asIs") != "asIs":
            raise unsupported(mining, f"the treatment of outliers in `{name}`")
        is_number = data.attributes.get("dataType") in ("integer", "float", "double")
        given = InputField(name, is_number)
        is_flag = data.attributes.get("dataType") == "boolean"
        listed: dict[str, list[Any]] = {"valid": given.valid, "invalid": [], "missing": given.codes}
        for value in data.all("Value"):
            if not is_number or number(value.attributes["value"]) is not None:
                listed[value.attributes.get("property", "valid")].append(given.read(value.attributes["value"]))
        if is_flag:
            given.valid[:] = FLAGS
        stand_ins = {key: mining.attributes.get(f"{key}ValueReplacement") for key in ("missing", "invalid")}
        if_missing, if_invalid = (text and (number(text) if is_number else text) for text in stand_ins.values())
        treatment = mining.attributes.get("invalidValueTreatment", "returnInvalid")
        spans = [] if treatment == "asIs" else [_interval(span, given.read) for span in data.all("Interval")]

        def value_of(value: Any) -> Any:
            if value is not None and value not in listed["missing"] and treatment != "asIs":
                is_listed = value in given.valid or any(holds(value) for holds in spans)
                if value in listed["invalid"] or not (is_listed or not (given.valid or spans)):
                    if treatment == "returnInvalid":
                        raise Invalid
                    value = if_invalid
            return if_missing if value is None or value in listed["missing"] else value

        return Term(given, (lambda value: FLAGS.get(value_of(value))) if is_flag else value_of, is_plain=True)

    def expression(self, element: Element) -> Term:
        given = element.attributes
        if element.tag == "Constant":
            return Term(None, lambda _: constant(element.text()))
        if element.tag == "Apply":
            term = self._applied(element)
        elif element.tag == "MapValues":
            term = self._mapped(element)
        elif element.tag not in ("FieldRef", "NormDiscrete", "NormContinuous", "Discretize"):
            raise unsupported(element)
        else:
            term = source = self.get(given["field"], element)
            if element.tag != "FieldRef":
                term = combined([source], element, strict(self._normalised(element, source)))
                term = term._replace(is_scaled=element.tag == "NormContinuous" and _carries_input([source]))
        if "mapMissingTo" not in given:
            return term
        stand_in = constant(given["mapMissingTo"])
        return term._replace(of=lambda value: stand_in if (result := term.of(value)) is None else result)

    def _normalised(self, element: Element, source: Term) -> Callable[[Any], Any]:
        if element.tag == "NormDiscrete":
            wanted = source.literal(element.attributes["value"], element)
            return lambda value: Decimal(same(value, wanted))
        if element.tag == "NormContinuous":
            norms = [each.attributes for each in element.all("LinearNorm")]
            points = [(constant(norm["orig"]), constant(norm["norm"])) for norm in norms]
            if len(points) != 2 or element.attributes.get("outliers", "asIs") != "asIs":
                raise unsupported(element, "<NormContinuous> that is not one straight line")
            (a, low), (b, high) = points
            return lambda value: low + (value - a) * (high - low) / (b - a)
        bins = []
        for each in element.all("DiscretizeBin"):
            holds = _interval(each.all("Interval")[0], lambda text: source.literal(text, element))
            bins.append((holds, constant(each.attributes["binValue"])))
        return lambda value: next((result for holds, result in bins if holds(value)), _default(element))

    def _mapped(self, element: Element) -> Term:
        pairs, table = element.all("FieldColumnPair"), element.first("InlineTable")
        if len(pairs) != 1 or not table:
            raise unsupported(element, "<MapValues> of several fields, or from another file,")
        source = self.get(pairs[0].attributes["field"], element)
        key = pairs[0].attributes["column"].rpartition(":")[2]
        result = element.attributes["outputColumn"].rpartition(":")[2]
        rows = {
            source.literal(row.all(key)[0].text(), row): constant(row.all(result)[0].text()) for row in table.all("row")
        }
        look_up = strict(lambda value: next((to for cell, to in rows.items() if same(cell, value)), _default(element)))
        return combined([source], element, look_up)

    def _applied(self, element: Element) -> Term:
        name, arguments = element.attributes["function"], parts(element)
        terms = list(map(self.expression, arguments[:1] if name in (*_COMPARISONS, *_MEMBERSHIPS) else arguments))
        if name in _ARITHMETIC:
            return combined(terms, element, strict(_ARITHMETIC[name]))._replace(is_scaled=_carries_input(terms))
        if name in (*_COMPARISONS, *_MEMBERSHIPS) and all(argument.tag == "Constant" for argument in arguments[1:]):
            return _test(terms[0], name, [argument.text() for argument in arguments[1:]], element)
        if name in ("isMissing", "isNotMissing"):
            return _test(terms[0], name, [], element)
        if name == "if":
            chosen = combined(
                terms, element, lambda test, yes, no=None: None if test is None else yes if same(test, True) else no
            )
            is_plain = any(term.is_plain for term in terms[1:]) and not any(term.is_scaled for term in terms[1:])
            return chosen._replace(is_plain=is_plain, is_scaled=not is_plain and _carries_input(terms[1:]))
        if name in ("and", "or"):
            return combined(terms, element, _LOGIC[name])
        raise unsupported(element, f"the function `{name:.40}`")

    def predicate(self, element: Element) -> Term:
        given = element.attributes
        if element.tag in ("True", "False"):
            return Term(None, lambda _: element.tag == "True")
        if element.tag == "CompoundPredicate":
            return combined(list(map(self.predicate, parts(element))), element, _LOGIC[given["booleanOperator"]])
        if element.tag == "SimplePredicate":
            values = [given["value"]] if "value" in given else []
            return _test(self.get(given["field"], element), given["operator"], values, element)
        if element.tag == "SimpleSetPredicate":
            values = [quoted.replace('\\"', '"') or bare for quoted, bare in _WORDS(element.all("Array")[0].text())]
            return _test(self.get(given["field"], element), given["booleanOperator"], values, element)
        raise unsupported(element)


_LOGIC: dict[str, Callable[..., Any]] = {
    "and": lambda *tests: False if False in tests else None if None in tests else True,
    "or": lambda *tests: True if True in tests else None if None in tests else False,
    "xor": strict(lambda *tests: sum(tests) % 2 == 1),
    "surrogate": lambda *tests: next((test for test in tests if test is not None), None),
}


def _test(source: Term, name: str, texts: list[Any], at: Element) -> Term:
    if name in ("isMissing", "isNotMissing"):
        return combined([source], at, lambda value: (value is None) == (name == "isMissing"))
    values = [source.literal(text, at) for text in texts]
    if name in _MEMBERSHIPS:
        holds = strict(lambda value: any(same(value, each) for each in values) == _MEMBERSHIPS[name])
        return combined([source], at, holds)
    return combined([source], at, strict(lambda value: _COMPARISONS[name](value, values[0])))


def _carries_input(terms: list[Term]) -> bool:
    return any(term.is_plain or term.is_scaled for term in terms)


def _default(element: Element) -> Any:
    return constant(element.attributes["defaultValue"]) if "defaultValue" in element.attributes else None


def _interval(span: Element, read: Callable[[str], Any]) -> Callable[[Any], bool]:
    closure = span.attributes["closure"]
    sides = {
        "leftMargin": operator.ge if closure.startswith("closed") else operator.gt,
        "rightMargin": operator.le if closure.endswith("Closed") else operator.lt,
    }
    margins = [(holds, span.attributes.get(key, "inf")) for key, holds in sides.items()]
    bounds = [(holds, read(text)) for holds, text in margins if "inf" not in text.lower()]
    return lambda value: all(holds(value, bound) for holds, bound in bounds)
