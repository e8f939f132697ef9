"""Turns DMN's expressions and types into the boxes of `policy.formulas.boxes`."""

import re
from collections.abc import Mapping
from typing import Any, get_args

from credit_worker.authoring.imports.xml_tree import Element
from credit_worker.feel.decision_table import Hit
from credit_worker.feel.tokens import one_name
from credit_worker.policy.places import Placed

_NO_EXPRESSIONS = {
    *("description", "extensionElements", "question", "allowedAnswers", "variable", "parameter", "formalParameter"),
    *("informationRequirement", "knowledgeRequirement", "authorityRequirement", "binding", "usingProcess", "usingTask"),
    *("supportedObjective", "impactedPerformanceIndicator", "decisionMaker", "decisionOwner"),
}
_PLAIN_TYPES = ("string", "number", "boolean", "double", "Any")


def name_of(element: Element) -> Placed:
    return Placed(one_name(element.attributes.get("name", "")), element.place)


def refuse_other_language(element: Element) -> None:
    language = element.attributes.get("expressionLanguage") or "feel"
    if "feel" not in language.lower() or "b-feel" in language.lower():
        raise element.error(f"the expression language `{language}` is not supported; write it in FEEL")


def _text(element: Element) -> Placed:
    refuse_other_language(element)
    if imported := element.first("importedValues"):
        raise imported.error("`importedValues` is not supported; write the values out")
    text = element.first("text")
    return text.text() if text else Placed("", element.place)


def _text_of(parent: Element, tag: str) -> Placed:
    child = parent.first(tag)
    return _text(child) if child else Placed("", parent.place)


def _hit_policy(table: Element) -> str:
    policy = table.attributes.get("hitPolicy") or "UNIQUE"
    aggregation = policy == "COLLECT" and table.attributes.get("aggregation")
    hit = (aggregation or policy).lower().replace(" ", "_")
    if hit not in get_args(Hit):
        raise table.error(f"the hit policy `{policy}` is not supported; choose one of DMN's own")
    return hit


def _output_name(output: Element, number: int) -> str:
    return str(name_of(output)) or output.attributes.get("label") or f"output {number}"


def _camunda_keys(table: dict[str, Any], inputs: list[Element]) -> dict[str, Any]:
    """Camunda gives a cell's input a name, and skips a blank result in a sum."""
    keys: dict[str, Any] = {"aliases": [[entry.attributes.get("inputVariable") or "cellInput"] for entry in inputs]}
    if table["hit"] == "sum":
        keys["rules"] = [[*row[:-1], row[-1] or Placed("0", row[-1].place)] for row in table["rules"] if row]
    return keys


class Logic:
    """`is_open` marks a model in Camunda's style, which need not declare its inputs."""

    def __init__(self, declared: Mapping[Placed, Element], is_open: bool) -> None:
        self._declared, self._is_open = {str(name): item for name, item in declared.items()}, is_open

    def type_name(self, element: Element | None) -> Placed | None:
        """DMN 1.1 puts a namespace's prefix before a type's name."""
        if element is None:
            return None
        reference = element.first("typeRef")
        name = one_name(reference.text() if reference else element.attributes.get("typeRef", ""))
        bare = name if name in self._declared else re.split("[}:.]", name)[-1]
        return Placed(bare, (reference or element).place) if name else None

    def declaration(self, item: Element) -> dict[str, Any]:
        fields = {name_of(part): self.declaration(part) for part in item.all("itemComponent")}
        is_list = item.attributes.get("isCollection") == "true"
        declaration = {
            "fields": fields,
            "base": not fields and self.type_name(item),
            "allowed": _text_of(item, "allowedValues") or (not is_list and _text_of(item, "typeConstraint")),
            "list": is_list,
        }
        return {key: value for key, value in declaration.items() if value}

    def typed_expression(self, parent: Element) -> Any:
        box, declared = self.expression(parent), self.type_name(parent.first("variable"))
        return {"typed": declared, "value": box} if box and declared and not parent.first("functionDefinition") else box

    def expression(self, parent: Element | None) -> Any:
        """The expression that an element holds; None if it has none, or a blank one."""
        return next(iter(self._expressions(parent)), None) if parent else None

    def _expressions(self, parent: Element) -> list[Any]:
        return [self._box(child, parent) or None for child in parent.children if child.tag not in _NO_EXPRESSIONS]

    def _box(self, element: Element, parent: Element) -> Any:
        match element.tag:
            case "literalExpression":
                return _text(element)
            case "decisionTable":
                return {Placed("table", element.place): self._table(element, parent.first("variable"))}
            case "context":
                return self._context(element)
            case "invocation":
                return self._invocation(element)
            case "relation":
                return {"list": [self._record(element.all("column"), row) for row in element.all("row")]}
            case "list":
                return {"list": [box or "null" for box in self._expressions(element)]}
            case "functionDefinition":
                return self.function(element)
            case "conditional":
                return {tag: self._part(element, tag) for tag in ("if", "then", "else")}
            case "filter":
                return {"filter": self._part(element, "in"), "match": self._part(element, "match")}
            case "for" | "some" | "every":
                return self._iteration(element)
        raise element.error(f"`{element.tag}` is not supported; write it as a literal expression or a decision table")

    def _part(self, element: Element, tag: str) -> Any:
        return self.expression(element.first(tag)) or "null"

    def _context(self, element: Element) -> dict[str, Any]:
        entries = [(entry.first("variable"), self.typed_expression(entry)) for entry in element.all("contextEntry")]
        return {"context": [[name and name_of(name), box or "null"] for name, box in entries if name or box]}

    def _invocation(self, element: Element) -> dict[str, Any]:
        arguments = [
            [name_of(binding.first("parameter") or binding), self.expression(binding) or "null"]
            for binding in element.all("binding")
        ]
        return {"call": self.expression(element) or "null", "with": arguments}

    def _iteration(self, element: Element) -> dict[str, Any]:
        name = one_name(element.attributes.get("iteratorVariable", ""))
        body = "return" if element.tag == "for" else "satisfies"
        return {"each": element.tag, "name": name, "in": self._part(element, "in"), "do": self._part(element, body)}

    def _record(self, columns: list[Element], row: Element) -> dict[str, Any]:
        cells = self._expressions(row)
        if len(cells) != len(columns):
            raise row.error(f"this row has {len(cells)} cells; give one for each of the {len(columns)} columns")
        return {"record": [[name_of(column), cell or "null"] for column, cell in zip(columns, cells, strict=True)]}

    def function(self, element: Element) -> dict[str, Any]:
        kind = element.attributes.get("kind", "FEEL")
        if kind[:1] != "F":
            raise element.error(f"a function of the kind `{kind}` is not supported; write it in FEEL")
        parameters = [[name_of(parameter), self.type_name(parameter)] for parameter in element.all("formalParameter")]
        return {"function": parameters, "body": self.expression(element) or "null"}

    def _table(self, element: Element, variable: Element | None) -> dict[str, Any]:
        hit, inputs, outputs = _hit_policy(element), element.all("input"), element.all("output")
        names = [_output_name(output, number) for number, output in enumerate(outputs, 1)]
        defaults = [_text_of(output, "defaultOutputEntry") for output in outputs]
        formulas = list(map(self._input_text, inputs))
        table: dict[str, Any] = {
            "hit": hit,
            "inputs": list(map(self._input, inputs, formulas)),
            "labels": list(map(one_name, formulas)),
            "outputs": names,
            "rules": [
                list(map(_text, rule.all("inputEntry") + rule.all("outputEntry"))) for rule in element.all("rule")
            ],
        }
        if any(defaults):
            table["otherwise"] = defaults
        allowed = [self._allowed(output, [element, variable], len(outputs) > 1) for output in outputs]
        if any(allowed):
            table["allowed"] = allowed
        if hit in ("priority", "output_order"):
            if not any(allowed):
                policy = element.attributes["hitPolicy"]
                raise element.error(f"`{policy}` needs an order; list an output's allowed values, the highest first")
            table["priorities"] = dict(zip(names, allowed, strict=True))
        return table | _camunda_keys(table, inputs) if self._is_open else table

    def _allowed(self, output: Element, owners: list[Element | None], is_one_of_several: bool) -> str:
        """An output's values: its own, or those of its type, which may be part of the table's or the decision's."""
        if values := _text_of(output, "outputValues"):
            return values
        items = self._types(output)
        for item in (item for owner in owners for item in self._types(owner)):
            parts = [part for part in item.all("itemComponent") if name_of(part) == name_of(output)]
            items += [typed for part in parts for typed in (part, *self._types(part))] if is_one_of_several else [item]
        return next(
            filter(None, (_text_of(item, "allowedValues") or _text_of(item, "typeConstraint") for item in items)), ""
        )

    def _types(self, element: Element | None) -> list[Element]:
        """The definition of an element's type, followed by those of its base types."""
        items: list[Element] = []
        while (element := self._declared.get(self.type_name(element) or "")) and element not in items:
            items.append(element)
        return items

    def _input_text(self, entry: Element) -> Placed:
        if text := _text_of(entry, "inputExpression") or Placed(entry.attributes.get("inputVariable", ""), entry.place):
            return text
        raise entry.error("this input has no expression; name the value that its column tests")

    def _input(self, entry: Element, formula: Placed) -> Any:
        """Editors leave a column's plain type at its default, and engines do not hold a value to it."""
        declared = self.type_name(entry.first("inputExpression"))
        declaration = {"base": declared not in _PLAIN_TYPES and declared, "allowed": _text_of(entry, "inputValues")}
        declaration = {key: value for key, value in declaration.items() if value}
        return {"typed": declaration, "value": formula} if declaration else formula
