"""Builds the HTTP request that a connector's file describes."""

import json
from decimal import Decimal
from typing import Any

from credit_worker.diagnostics import Location
from credit_worker.feel.limits import FormulaError
from credit_worker.feel.tree import Node, node
from credit_worker.feel.values import NULL
from credit_worker.fetch.connectors import encoding
from credit_worker.fetch.connectors.file import FollowUp
from credit_worker.fetch.connectors.formulas import OF_RESPONSE, Evaluation, Formula, Formulas
from credit_worker.fetch.connectors.protocol import Cause, Failure, HttpRequest, Subject
from credit_worker.fetch.connectors.xml_template import cut_template

_CONTENT_TYPES = {
    "form": "application/x-www-form-urlencoded",
    "json": "application/json",
    "xml": "application/xml; charset=utf-8",
}


class RequestBuilder:
    def __init__(self, formulas: Formulas, location: Location, block: FollowUp, url: str) -> None:
        self._formulas, self._url = formulas, url
        written = block.model_dump(by_alias=True, exclude={"url", "method"})
        written = {key: value for key, value in written.items() if value is not None}
        self._format = next((key for key in _CONTENT_TYPES if key in written), None)
        self._method = block.method or ("POST" if self._format else "GET")
        self._parts = {key: self._part((*location, key), value) for key, value in written.items() if key != "xml"}
        self._xml_texts: list[str] = []
        self._placeholders: list[Formula] = []
        if block.xml is not None:
            self._read_template((*location, "xml"), block.xml)

    def _part(self, location: Location, written: Any) -> Formula:
        formula = self._compile(location, self._formulas.parse(location, written))
        if location[-1] in ("query", "form", "headers") and not formula.program.type.may_be("context"):
            raise self._formulas.source.error(location, "must give a context; write it as '{id: application_id}'")
        return formula

    def _read_template(self, location: Location, written: str) -> None:
        try:
            template = cut_template(written)
        except FormulaError as error:
            raise self._formulas.source.error(location, str(error), error.at) from None
        self._xml_texts = template.texts
        for offset, text in template.formulas:
            formula = self._compile(location, self._formulas.parse(location, text, offset), offset)
            self._placeholders.append(formula._replace(place=f"{formula.place} `{text.strip()}`"))

    def _compile(self, location: Location, tree: Node, offset: int = 0) -> Formula:
        formula = self._formulas.compile_tree(location, tree, offset)
        if formula.inputs & OF_RESPONSE:
            raise self._formulas.source.error(location, "reads the response, which is not there yet; remove that")
        return formula

    def build(self, subject: Subject, given: dict[str, Any]) -> HttpRequest:
        evaluate = Evaluation(self._formulas, subject, given)
        values = {key: (evaluate(formula), formula.place) for key, formula in self._parts.items()}
        url, _, fixed_query = self._url.partition("?")
        if "path" in values:
            url = url.rstrip("/") + encoding.path_segments(*values["path"])
        query = encoding.url_encoded(*values["query"]) if "query" in values else ""
        if query or fixed_query:
            url += "?" + "&".join(filter(None, (fixed_query, query)))
        headers = _headers(encoding.pairs(*values["headers"])) if "headers" in values else {}
        if self._format is None:
            return HttpRequest(self._method, url, headers)
        if "content-type" not in map(str.lower, headers):
            headers["Content-Type"] = _CONTENT_TYPES[self._format]
        if self._format == "xml":
            body = self._xml(evaluate)
        else:
            body = (encoding.json_text if self._format == "json" else encoding.url_encoded)(*values[self._format])
        return HttpRequest(self._method, url, headers, body.encode())

    def _xml(self, evaluate: Evaluation) -> str:
        values = [encoding.xml_text(evaluate(formula), formula.place) for formula in self._placeholders]
        return "".join(text + value for text, value in zip(self._xml_texts, [*values, ""], strict=True))


def _headers(pairs: list[tuple[str, str]]) -> dict[str, str]:
    headers: dict[str, str] = {}
    for name, text in pairs:
        headers[name] = f"{headers[name]}, {text}" if name in headers else text
    return headers


class FollowUpBuilder(RequestBuilder):
    """Only the values that come from the first response are kept. The rest, such as `identity`, is worked out again."""

    def __init__(self, formulas: Formulas, location: Location, block: FollowUp, url: str) -> None:
        self._kept: dict[str, Formula] = {}
        super().__init__(formulas, location, block, url)

    def _compile(self, location: Location, tree: Node, offset: int = 0) -> Formula:
        return super()._compile(location, self._without_response(location, tree, offset), offset)

    def _without_response(self, location: Location, tree: Node, offset: int) -> Node:
        """The tree with an input in place of each entry or item that reads the response."""
        if not self._formulas.reads_response(tree):
            return tree
        if tree.op == "source":
            location, inner = tree.args
            return node("source", location, self._without_response(location, inner, offset))
        if tree.op == "list":
            return node("list", [self._without_response(location, item, offset) for item in tree.args[0]])
        if tree.op == "context":
            entries = [(key, self._without_response(location, part, offset)) for key, part in tree.args[0]]
            return node("context", entries, tree.args[1])
        formula = self._formulas.compile_tree(location, tree, offset)
        key = f"{formula.place}#{len(self._kept) + 1}"
        self._kept[key] = formula
        return node("given", key)

    def keep(self, evaluate: Evaluation) -> dict[str, str]:
        try:
            return {key: encoding.json_text(evaluate(formula), formula.place) for key, formula in self._kept.items()}
        except Failure as failure:
            raise Failure(Cause.UNREADABLE_RESPONSE, f"the pending order cannot be followed up: {failure}") from None

    def follow_up(self, subject: Subject, kept: dict[str, str]) -> HttpRequest:
        if kept.keys() != self._kept.keys():
            raise Failure(Cause.CONNECTOR_ERROR, "`poll.request` has changed since the order was placed")
        given = {key: _restored(json.loads(text, parse_int=Decimal, parse_float=Decimal)) for key, text in kept.items()}
        return self.build(subject, given)


def _restored(value: Any) -> Any:
    """Only a null that the author allowed was kept."""
    if isinstance(value, dict):
        return {key: _restored(part) for key, part in value.items()}
    if isinstance(value, list):
        return list(map(_restored, value))
    return NULL if value is None else value
