"""How a provider is called: limits, logins and the rest that files and Python connectors share."""

import re
from decimal import Decimal
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import SplitResult, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from credit_worker.feel.tokens import TEXT_PATTERN
from credit_worker.policy.blocks.base import Block

HEADER_NAME = r"^[A-Za-z0-9!#$%&'*+.^_`|~-]+$"
MAX_RESPONSE_BYTES = 20_000_000
OPERATING_KEYS = {
    *("max_concurrent", "per_second", "timeout_seconds", "give_up_after_seconds", "safe_to_repeat"),
    *("max_response_bytes", "ca_file", "proxy", "cost"),
}
"""They do not change what a report says. A connector's version leaves them out, so that its reports stay reusable."""
_DAY_SECONDS = 86_400


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _url_parts(url: str) -> SplitResult:
    if not url.isascii() or not url.isprintable() or set(url) & set(' "{}<>\\#'):
        raise ValueError("must be a fixed URL, not a formula; put what varies under `path` or `query`")
    try:
        parts = urlsplit(url)
        is_whole = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_whole = False
    if not is_whole:
        raise ValueError("must be a whole URL, such as https://bureau.example/reports")
    if "@" in parts.netloc:
        raise ValueError("must hold no user or password; a login's secrets come from files")
    return parts


def checked_url(url: str) -> str:
    """Raises ValueError, which does not quote the URL."""
    parts = _url_parts(url)
    if parts.scheme == "http" and not _is_loopback(parts.hostname or ""):
        raise ValueError("plain http is allowed only on loopback; use https")
    return url


def _proxy_url(url: str) -> str:
    """It may be plain http anywhere, since TLS runs through it to the provider."""
    _url_parts(url)
    return url


def unquoted(text: object) -> object:
    """Plain text may be written as FEEL's, in double quotes."""
    is_quoted = isinstance(text, str) and len(text) > 1 and text[0] == text[-1] == '"'
    return str(text)[1:-1] if is_quoted else text


def _as_list(value: object) -> object:
    """A single text is a list of one, and a list may be written as FEEL's."""
    if not isinstance(value, str):
        return value
    return re.findall(TEXT_PATTERN, value) if re.fullmatch(r'\[\s*".*"\s*\]', value, re.DOTALL) else [value]


Url = Annotated[str, AfterValidator(checked_url)]
Text = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(unquoted)]
Seconds = Annotated[float, Field(gt=0, le=7 * _DAY_SECONDS, allow_inf_nan=False)]
HeaderName = Annotated[str, Field(pattern=HEADER_NAME)]
HeaderText = Annotated[str, Field(pattern=r"^[ -~]*$")]


class OAuth2(Block):
    """The password grant if there is a `username`, and otherwise the client-credentials grant."""

    token_url: Url
    client_id: str
    client_secret_file: Path | None = None
    username: str | None = None
    password_file: Path | None = None
    scope: str | None = None
    client_auth: Literal["basic", "body"] = "basic"
    """Whether the client's id and secret go in a Basic header, or among the parameters."""
    send_as: Literal["form", "json"] = "form"
    parameters: dict[str, str] = Field(default_factory=dict)
    """More parameters for the token's request, such as `audience`. They are plain text, like `headers`."""
    headers: dict[HeaderName, HeaderText] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_one_grant(self) -> Self:
        if (self.username is None) != (self.password_file is None):
            raise ValueError("the password grant needs both `username` and `password_file`; give both, or neither")
        if self.username is None and self.client_secret_file is None:
            raise ValueError("add `client_secret_file`, or `username` and `password_file` for the password grant")
        return self

    @property
    def grant_type(self) -> str:
        return "client_credentials" if self.username is None else "password"


class Basic(Block):
    username: Annotated[str, Field(pattern="^[^:]+$")]
    password_file: Path


class HeaderLogin(Block):
    """Sends `NAME: PREFIX VALUE`, or `NAME: VALUE` without a prefix."""

    name: HeaderName
    value_file: Path
    prefix: HeaderText | None = None


class Certificate(Block):
    cert_file: Path
    key_file: Path | None = None
    """Left out, the key is in `cert_file`."""
    password_file: Path | None = None


class Login(Block):
    """`header` and `certificate` can each go with any other login."""

    oauth2: OAuth2 | None = None
    basic: Basic | None = None
    header: HeaderLogin | None = None
    certificate: Certificate | None = None

    @model_validator(mode="after")
    def _has_one_authorization(self) -> Self:
        by_header = self.header is not None and self.header.name.lower() == "authorization"
        if (self.oauth2 is not None) + (self.basic is not None) + by_header > 1:
            raise ValueError("two of these logins set the header `Authorization`; keep one")
        return self


class Reuse(Block):
    """How old a customer's report may be. The parts add up."""

    days: Annotated[float, Field(ge=0, le=366)] = 0
    hours: Annotated[float, Field(ge=0, le=366 * 24)] = 0
    minutes: Annotated[float, Field(ge=0, le=366 * 24 * 60)] = 0
    seconds: Annotated[float, Field(ge=0, le=366 * _DAY_SECONDS)] = 0

    @model_validator(mode="after")
    def _is_some_time(self) -> Self:
        if self.total_seconds < 1:
            raise ValueError("say how old a report may be, such as `{days: 30}`")
        return self

    @property
    def total_seconds(self) -> float:
        return self.days * _DAY_SECONDS + self.hours * 3600 + self.minutes * 60 + self.seconds


class Cost(Block):
    """The price of one order."""

    amount: Annotated[Decimal, Field(ge=0, le=1_000_000)]
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")]


class Settings(Block):
    max_concurrent: Annotated[int, Field(ge=1, le=10_000)] = 10
    per_second: Annotated[float, Field(gt=0, le=100_000)] | None = None
    timeout_seconds: Seconds = 30
    """For one call."""
    give_up_after_seconds: Seconds = 300
    """For one answer, with all its waits, retries and polls."""
    safe_to_repeat: bool = False
    max_response_bytes: Annotated[int, Field(ge=1, le=MAX_RESPONSE_BYTES)] = 2_000_000
    ca_file: Path | None = None
    proxy: Annotated[str, AfterValidator(_proxy_url)] | None = None
    login: Login = Login()
    reuse: Reuse | None = None
    provider: Text | None = None
    categories: Annotated[list[Text], BeforeValidator(_as_list)] | None = None
    cost: Cost | None = None

    def with_files_in(self, folder: Path) -> Self:
        """A copy in which each relative path starts from the folder."""
        return self.model_copy(update=_paths_from(folder.absolute(), self))


def _paths_from(folder: Path, block: Block) -> dict[str, object]:
    changes: dict[str, object] = {}
    for key, value in block:
        if isinstance(value, Path):
            changes[key] = folder / value
        elif isinstance(value, Block):
            changes[key] = value.model_copy(update=_paths_from(folder, value))
    return changes
