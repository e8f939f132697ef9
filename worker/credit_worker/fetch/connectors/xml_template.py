"""Cuts an XML template at its `{{ formulas }}`, and checks that each stands where escaping makes it data."""

import re
from typing import NamedTuple
from xml.parsers import expat

from credit_worker.feel.limits import FormulaError

_PLACEHOLDER = re.compile(r"\{\{(.*?)\}\}", re.DOTALL)
_MISWRITTEN = re.compile(r"\{\{|\{\s*(applica|response)")
_MARK = "\ue000"
"""Stands for a placeholder while the template is checked. XML allows it in text, and not in a name."""


class Template(NamedTuple):
    texts: list[str]
    """What stands before each formula, and after the last."""
    formulas: list[tuple[int, str]]
    """Each with its offset in the template."""


def cut_template(template: str) -> Template:
    """Raises FormulaError."""
    blanked = _PLACEHOLDER.sub(lambda found: " " * len(found[0]), template)
    if odd := _MISWRITTEN.search(blanked):
        raise FormulaError("write a formula between `{{` and `}}`", odd.start())
    texts = _PLACEHOLDER.split(template.strip())[::2]
    if _marks_in_data(_MARK.join(text.replace(_MARK, "") for text in texts)) != len(texts) - 1:
        raise FormulaError("a formula can stand only in text or an attribute's value, not in CDATA or a comment")
    return Template(texts, [(found.start(1), found[1]) for found in _PLACEHOLDER.finditer(template)])


def _marks_in_data(document: str) -> int:
    data: list[str] = []

    def declaration(_version: str, encoding: str | None, _standalone: int) -> None:
        if (encoding or "utf-8").lower() != "utf-8":
            raise FormulaError('the request is sent as UTF-8; write `encoding="utf-8"`')

    def document_type(*_: object) -> None:
        raise FormulaError("a DOCTYPE is not supported; remove it")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.XmlDeclHandler, parser.StartDoctypeDeclHandler = declaration, document_type
    parser.StartElementHandler = lambda _name, attributes: data.extend(attributes.values())
    parser.CharacterDataHandler = data.append
    parser.StartCdataSectionHandler = lambda: setattr(parser, "CharacterDataHandler", None)
    parser.EndCdataSectionHandler = lambda: setattr(parser, "CharacterDataHandler", data.append)
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        problem = f"is not valid XML on its line {error.lineno} ({expat.ErrorString(error.code)})"
        raise FormulaError(f"{problem}; correct it, and keep formulas to text and quoted attributes") from None
    return "".join(data).count(_MARK)
