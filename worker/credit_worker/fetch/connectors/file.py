"""The keys of a connector's file."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from credit_worker.fetch.connectors.settings import Seconds, Settings, Url, unquoted
from credit_worker.policy.blocks.base import Block

Formula = Annotated[Any, Field(description="A FEEL formula, or a list or mapping of them")]
Method = Annotated[Literal["GET", "POST", "PUT"], BeforeValidator(lambda word: str(unquoted(word)).upper())]


def _name(name: str) -> str:
    if not name.isidentifier():
        raise ValueError("a name is letters, digits and `_`; rename it")
    return name


def _field_name(name: str) -> str:
    if name in ("status", "fields"):
        raise ValueError("every result has a `status` and `fields` of its own; rename this field")
    return _name(name)


class FollowUp(Block):
    """A request. Without a `url`, it goes to that of the first one."""

    url: Url | None = None
    method: Method | None = None
    """Left out, it is POST if there is a body, and otherwise GET."""
    path: Formula = None
    query: Formula = None
    headers: Formula = None
    form: Formula = None
    json_body: Formula = Field(None, alias="json")
    xml: str | None = None

    @model_validator(mode="after")
    def _has_one_body_at_most(self) -> Self:
        bodies = sum(body is not None for body in (self.form, self.json_body, self.xml))
        if bodies > 1:
            raise ValueError("a request has one body; keep one of `form`, `json` and `xml`")
        if bodies and self.method == "GET":
            raise ValueError("a GET has no body; use `query`, or remove `method`")
        return self


class Request(FollowUp):
    url: Url


class Poll(Block):
    request: FollowUp
    every_seconds: Seconds = 2


class ConnectorFile(Settings):
    request: Request
    formulas: dict[Annotated[str, AfterValidator(_name)], Formula] = Field(default_factory=dict)
    status: str
    fields: dict[Annotated[str, AfterValidator(_field_name)], Formula]
    poll: Poll | None = None
