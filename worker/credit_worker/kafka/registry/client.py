"""Talks to the Schema Registry, and tells its transient errors from its permanent ones."""

import asyncio
import re
import ssl
import warnings
from collections.abc import Awaitable, Collection
from contextlib import suppress
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from cachetools import LRUCache

from credit_contracts.events import Cause
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.kafka.registry.interface import Decode, Encode, RegistryUnavailable
from credit_worker.runtime.settings import Settings
from credit_worker.stages.envelope import open_json

with warnings.catch_warnings(record=True):  # Authlib, which the client imports, would write between the log's lines
    from confluent_kafka.schema_registry import AsyncSchemaRegistryClient, Schema, SchemaRegistryError

    from credit_worker.kafka.registry import avro, protobuf

T = TypeVar("T")

_PACKAGE = Path(__file__).parents[2]
SCHEMAS = _PACKAGE / "schemas" if (_PACKAGE / "schemas").is_dir() else _PACKAGE.parents[1] / "contracts" / "schemas"

_FILES = {"json_schema": ("JSON", "json"), "avro": ("AVRO", "avsc"), "protobuf": ("PROTOBUF", "proto")}
# Confluent's client raises the errors of httpx or, in its later versions, those of httpx2.
_HTTP_ERRORS = tuple(import_module(name).HTTPError for name in ("httpx", "httpx2") if find_spec(name))
_REQUEST_SECONDS = 5
_SETTLE_SECONDS = 1  # a replica of the registry may not have a schema yet that the sender has just registered
_MAX_REFERENCES = 100
_MAX_SCHEMA_CHARACTERS = 1_000_000


class _Declined(CreditError):
    def __init__(self, error: Any) -> None:
        super().__init__(f"{error.http_status_code} {error.error_message!s:.300}")
        self.status = error.http_status_code


def _refuse(cause: str, message: str, _body: bytes) -> NoReturn:
    raise InvalidApplication(cause, message)


def _configuration(settings: Settings) -> dict[str, Any]:
    assert settings.schema_registry_url
    password = settings.schema_registry_password
    given = {
        "url": settings.schema_registry_url.get_secret_value(),
        "basic.auth.user.info": password and f"{settings.schema_registry_username}:{password.get_secret_value()}",
        "ssl.ca.location": settings.schema_registry_ssl_ca_file or ssl.get_default_verify_paths().cafile,
        "ssl.certificate.location": settings.schema_registry_ssl_cert_file,
        "ssl.key.location": settings.schema_registry_ssl_key_file,
    }
    return {key: str(value) for key, value in given.items() if value} | {"timeout": _REQUEST_SECONDS, "max.retries": 0}


class Registry:
    def __init__(self, settings: Settings) -> None:
        configuration = _configuration(settings)
        self._name = "the Schema Registry at " + re.sub("//[^/,]*@", "//", configuration["url"])
        try:
            self._client = AsyncSchemaRegistryClient(configuration)
        except (OSError, ValueError) as error:
            raise CreditError(f"CREDIT_SCHEMA_REGISTRY_*: {error}") from None
        self._decoders: LRUCache[int | str, Decode] = LRUCache(1000)
        self._missed: LRUCache[int | str, bool] = LRUCache(1000)

    async def close(self) -> None:
        await self._client.__aexit__()

    async def check(self) -> None:
        """Raises unless a registry is at the address, and takes this login."""
        try:
            await self._ask(self._client.get_schema_types())
        except _Declined as error:
            raise CreditError(f"{self._name} answers {error}; check CREDIT_SCHEMA_REGISTRY_*") from None

    async def decoders(self, ids: Collection[int | str]) -> dict[int | str, Decode]:
        """The decoder of an unknown or unusable schema raises InvalidApplication."""
        found = {each: await self._decoder(each) for each in ids}
        if unknown := [each for each in ids if found[each] is None]:
            await self.check()  # a wrong address knows no schema either
            if fresh := [each for each in unknown if each not in self._missed]:
                await asyncio.sleep(_SETTLE_SECONDS)
                found |= {each: await self._decoder(each) for each in fresh}
                self._missed.update(dict.fromkeys(fresh, True))
        message = "the worker's Schema Registry has no schema {}, or does not show it to the worker's login"
        return {each: found[each] or partial(_refuse, Cause.UNKNOWN_SCHEMA, message.format(each)) for each in ids}

    async def encoder(self, subject: str, event: str, form: str, *, register: bool) -> Encode | None:
        """None if the schema is not registered and `register` is off."""
        kind, ending = _FILES[form]
        schema = Schema((SCHEMAS / f"{event}.{ending}").read_text(encoding="utf-8"), kind)
        try:
            if register:
                await self._refuse_another_format(subject, kind)
                schema_id = await self._ask(self._client.register_schema(subject, schema))
            else:
                schema_id = (await self._ask(self._client.lookup_schema(subject, schema))).schema_id
        except _Declined as error:
            if error.status == 404 and not register:
                await self.check()
                return None
            fix = "check this login's rights, and the subject's compatibility"
            raise CreditError(f"{self._name} declines the schema of {subject} ({error}); {fix}") from None
        prefix = b"\0" + schema_id.to_bytes(4)
        if kind == "JSON":
            return lambda value: prefix + value
        encode = avro.encoder(schema.schema_str) if kind == "AVRO" else await protobuf.encoder(schema.schema_str)
        return lambda value: prefix + encode(value)

    async def _refuse_another_format(self, subject: str, kind: str) -> None:
        with suppress(_Declined):
            if (held := (await self._ask(self._client.get_latest_version(subject))).schema.schema_type) != kind:
                raise CreditError(f"{subject} holds {held}, and its readers expect that; give {kind} a new topic")

    async def _decoder(self, schema_id: int | str) -> Decode | None:
        if schema_id not in self._decoders:
            fetch = self._client.get_schema if isinstance(schema_id, int) else self._client.get_schema_by_guid
            try:
                schema = await self._ask(fetch(schema_id, fmt="serialized"))
                self._decoders[schema_id] = await self._compiled(schema)
            except _Declined:
                return None
            except ValueError as error:
                message = f"its schema, {schema_id}, cannot be used: {error!s:.300}"
                self._decoders[schema_id] = partial(_refuse, Cause.UNKNOWN_SCHEMA, message)
        return self._decoders[schema_id]

    async def _compiled(self, schema: Any) -> Decode:
        """Raises ValueError."""
        if not isinstance(schema.schema_str, str):
            raise RegistryUnavailable(f"what {self._name} answers is not a schema")
        if schema.schema_type == "JSON":
            return lambda body: (open_json(body).data, "")
        if schema.rule_set and any("ENCRYPT" in str(rule) for rule in schema.rule_set.to_dict().values()):
            raise ValueError("it encrypts fields, and the worker has no keys")
        references: dict[str, str] = {}
        await self._fetch_references(schema, references, set())
        if sum(map(len, (schema.schema_str, *references.values()))) > _MAX_SCHEMA_CHARACTERS:
            raise ValueError(f"it has over {_MAX_SCHEMA_CHARACTERS:,} characters")
        if schema.schema_type == "PROTOBUF":
            return await protobuf.decoder(schema.schema_str, references)
        return avro.decoder(schema.schema_str, references)

    async def _fetch_references(self, schema: Any, texts: dict[str, str], seen: set[str]) -> None:
        """Add the schemas that it refers to, by name. Each comes after those that it needs."""
        for reference in schema.references or ():
            if reference.name not in seen:
                seen.add(reference.name)
                if len(seen) > _MAX_REFERENCES:
                    raise ValueError(f"it refers to over {_MAX_REFERENCES} others")
                stored = self._client.get_version(reference.subject, reference.version, True, "serialized")
                part = (await self._ask(stored)).schema
                await self._fetch_references(part, texts, seen)
                texts[reference.name] = part.schema_str

    async def _ask(self, request: Awaitable[T]) -> T:
        try:
            return await request
        except SchemaRegistryError as error:
            status = error.http_status_code
            if status == 401:
                raise CreditError(f"{self._name} refused the login; check CREDIT_SCHEMA_REGISTRY_*") from None
            if not 400 <= status < 500 or status in (408, 429) or error.error_code in (-1, None):  # a proxy's page
                raise RegistryUnavailable(f"{self._name} answers {status}") from None
            raise _Declined(error) from None
        except _HTTP_ERRORS as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                fix = "check CREDIT_SCHEMA_REGISTRY_SSL_CA_FILE"
                raise CreditError(f"the certificate of {self._name} is not trusted; {fix}") from None
            raise RegistryUnavailable(f"no answer from {self._name} ({error!r:.150})") from None
        except ssl.SSLError as error:
            raise RegistryUnavailable(f"no answer from {self._name} ({error.reason})") from None
        except (ValueError, AttributeError, TypeError):  # such as a proxy's page, with the status 200
            raise RegistryUnavailable(f"what {self._name} answers is not a registry's JSON") from None
