"""Reads a DMN file into the form that is stored: its logic, without its diagram, descriptions or ids."""

from pathlib import Path
from typing import Any

from credit_worker.authoring.imports.dmn_logic import Logic, name_of, refuse_other_language
from credit_worker.authoring.imports.xml_tree import Element, read_xml
from credit_worker.policy.places import Placed

_NAMED = (
    "itemComponent",
    "variable",
    "formalParameter",
    "column",
    "output",
    "decision",
    "inputData",
    "businessKnowledgeModel",
    "decisionService",
)


def read_model(path: Path) -> dict[str, Any]:
    root = read_xml(path)
    if root.tag != "definitions" or not root.all("decision"):
        raise root.error("this is no DMN model with a decision; give a .dmn file as an editor saves it")
    refuse_other_language(root)
    if imported := root.first("import"):
        raise imported.error("`import` is not supported; copy what is needed into this model, or `include` both files")
    is_open = not root.all("inputData") or any("camunda" in value.lower() for value in root.attributes.values())
    logic = Logic(types := _by_name(root.all("itemDefinition")), is_open)
    decisions = _by_name(root.all("decision"))
    by_id = {element.attributes.get("id", ""): name for name, element in decisions.items()}
    names = {name_of(element) for element in root.descendants() if element.tag in _NAMED}
    return {
        "open": is_open,
        "names": sorted(
            str(name) for name in names | set(by_id if is_open else ()) if name and not name.isidentifier()
        ),
        "types": {name: logic.declaration(item) for name, item in types.items()},
        "inputs": {
            _variable_name(element): logic.type_name(element.first("variable"))
            for element in root.all("inputData")
            if element.first("variable") or not is_open
        },
        "functions": {
            _variable_name(element): logic.function(function)
            for element in _by_name(root.all("businessKnowledgeModel")).values()
            if (function := element.first("encapsulatedLogic"))
        },
        "services": sorted(map(name_of, root.all("decisionService"))),
        "decisions": {name: _decision(element, logic, by_id, is_open) for name, element in decisions.items()},
    }


def _by_name(elements: list[Element]) -> dict[Placed, Element]:
    named: dict[Placed, Element] = {}
    for element in elements:
        name = name_of(element) or Placed(element.attributes.get("id", ""), element.place)
        if named.setdefault(name, element) is not element:
            raise element.error(f"a second `{element.tag}` is named `{name}`; rename one")
    return named


def _variable_name(element: Element) -> Placed:
    return name_of(element.first("variable") or element) or name_of(element)


def _decision(element: Element, logic: Logic, by_id: dict[str, Placed], is_open: bool) -> dict[str, Any]:
    """Camunda 8 knows a required decision by its id, and Camunda 7 by the names of its outputs."""
    requires = []
    for required in (part for need in element.all("informationRequirement") for part in need.all("requiredDecision")):
        target = required.attributes.get("href", "").rpartition("#")[2]
        if target not in by_id:
            raise required.error(f"requires the decision `{target}`, which is not in this file; remove the arrow")
        requires.append(str(by_id[target]))
    table = element.first("decisionTable") if is_open else None
    others = {str(_variable_name(element)), element.attributes.get("id", "") if is_open else ""}
    decision = {
        "logic": logic.typed_expression(element),
        "requires": sorted(requires),
        "known_as": sorted(others - {name_of(element), ""}),
        "outputs": [str(name) for name in map(name_of, table.all("output")) if name] if table else [],
    }
    return {key: value for key, value in decision.items() if value}
