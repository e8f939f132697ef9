"""Settings, read from the environment variables CREDIT_*."""

import re
from typing import Literal, Self

from pydantic import DirectoryPath, Field, FilePath, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from credit_contracts.sources import MAX_HISTORY_DAYS

_TOPIC = r"^[A-Za-z0-9._-]{1,249}$"
_URL = re.compile(r"https?://([^/@\s]+@)?([\w.-]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?([/?]\S*)?").fullmatch
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[!-~]+").fullmatch
_TOKEN_SOURCES = ("kafka_oauth_token_url", "kafka_oauth_token", "kafka_msk_region")


def listed(text: str | None) -> list[str]:
    return [word.strip() for word in (text or "").split(",") if word.strip()]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CREDIT_", env_ignore_empty=True, hide_input_in_errors=True)

    kafka_bootstrap: str = Field("localhost:9092", description="Brokers, as host:port, separated by commas")
    kafka_group: str = Field("credit-worker", description="The consumer group")
    kafka_idempotence: bool = Field(True, description="Turn off only for the embedded broker")
    kafka_session_timeout_ms: int = Field(15_000, ge=1000, description="How soon a dead worker's partitions move")
    kafka_fetch_wait_ms: int = Field(
        100,
        ge=1,
        le=5000,
        description="How long the broker may hold an empty fetch; a worker uses it only without batching",
    )
    kafka_compression: Literal["gzip", "snappy", "lz4", "zstd"] | None = Field(None, description="Of the output")
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "PLAIN"
    kafka_sasl_username: str | None = None
    kafka_sasl_password: SecretStr | None = None
    kafka_oauth_token_url: str | None = Field(None, description="For [OAUTHBEARER](platform.md#logins-and-secrets)")
    kafka_oauth_client_id: str | None = None
    kafka_oauth_client_secret: SecretStr | None = None
    kafka_oauth_scope: str | None = None
    kafka_oauth_audience: str | None = None
    kafka_oauth_extensions: str | None = Field(None, description="Sent to the broker, as `name=value,name=value`")
    kafka_oauth_ca_file: FilePath | None = Field(None, description="Of the token URL; the system's by default")
    kafka_oauth_token: SecretStr | None = Field(None, description="[A token](hosted.md#a-token-from-a-file) as it is")
    kafka_msk_region: str | None = Field(None, description="For [MSK's IAM login](hosted.md#msks-iam-login)")
    kafka_ssl_ca_file: FilePath | None = Field(None, description="PEM; the system's authorities by default")
    kafka_ssl_cert_file: FilePath | None = Field(None, description="A client certificate, PEM")
    kafka_ssl_key_file: FilePath | None = None
    kafka_ssl_key_password: SecretStr | None = None

    topic_applications: str = Field("credit.applications", pattern=_TOPIC)
    topic_decisions: str = Field("credit.decisions", pattern=_TOPIC)
    topic_dlq: str = Field("credit.applications.dlq", pattern=_TOPIC)
    topic_audit: str = Field("credit.audit", pattern=_TOPIC)
    topic_shadow: str = Field("credit.shadow", pattern=_TOPIC)
    topic_reference: str = Field("credit.reference", pattern=_TOPIC)
    topic_refusals: str = Field("credit.refusals", pattern=_TOPIC)
    topic_resolutions: str = Field("credit.resolutions", pattern=_TOPIC)
    topic_erasures: str = Field("credit.erasures", pattern=_TOPIC)
    topic_data_requests: str = Field("credit.data.requests", pattern=_TOPIC)
    topic_data_results: str = Field("credit.data.results", pattern=_TOPIC)
    sender_topics: str | None = Field(None, description="More topics of applications, separated by commas")
    pass_headers: str = Field(
        "*correlation*,*request*id,b3,x-b3-*", description="[Passed on](integrating.md#headers), in any letter case"
    )

    schema_registry_url: SecretStr | None = Field(None, description="One or more, separated by commas")
    schema_registry_username: str | None = None
    schema_registry_password: SecretStr | None = None
    schema_registry_ssl_ca_file: FilePath | None = Field(None, description="PEM; the system's authorities by default")
    schema_registry_ssl_cert_file: FilePath | None = Field(None, description="A client certificate, PEM")
    schema_registry_ssl_key_file: FilePath | None = None
    schema_registry_context: str | None = Field(
        None,
        pattern=r"^\.?[A-Za-z0-9_.-]{0,200}$",
        description="The registry's context for the worker's subjects",
    )
    schema_registry_sender_contexts: str | None = Field(
        None,
        pattern=r"^ *[A-Za-z0-9_.-]{1,201} *(, *[A-Za-z0-9_.-]{1,201} *)*$",
        description="The [contexts](platform.md#contexts) that senders use, separated by commas; `.` is the default",
    )
    schema_registry_subject_strategy: Literal["topic", "record", "topic_record"] = Field(
        "topic", description="How the worker's subjects are named"
    )
    schema_registry_normalize: bool = Field(False, description="Have the registry normalise the worker's schemas")
    output_format: Literal["json", "json_schema", "avro", "protobuf"] = Field(
        "json", description="Of decisions, refusals, resolutions and shadow decisions"
    )

    redis_url: SecretStr = Field(
        SecretStr("redis://localhost:6379/0"), description="One server, [Sentinel or Cluster](operations.md#redis)"
    )
    redis_password: SecretStr | None = Field(None, description="If it is not in the URL")
    redis_sentinel_password: SecretStr | None = Field(None, description="If the Sentinels ask for one")
    redis_ssl_ca_file: FilePath | None = Field(None, description="PEM; the system's authorities by default")
    redis_ssl_cert_file: FilePath | None = Field(None, description="A client certificate, PEM")
    redis_ssl_key_file: FilePath | None = None
    redis_prefix: str = Field("credit", description="Of every key")
    redis_grace_seconds: float = Field(
        0, ge=0, description="How long to decide from memory while Redis is unavailable (degraded mode)"
    )
    pin_ttl_seconds: int = Field(7 * 86_400, ge=1, description="How long a repeat gets the same answer")

    signers_file: FilePath | None = Field(None, description="Who may sign versions, as OpenSSH's `allowed_signers`")
    signatures_required: int = Field(
        0, ge=0, le=20, description="How many different signers a policy or mapping needs before it can decide"
    )

    http_host: str = "127.0.0.1"
    http_port: int = Field(8000, ge=0, le=65_535, description="0 takes a free port, and logs it")
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
    log_format: Literal["json", "console"] = "json"
    batch_size: int = Field(500, ge=1, le=2000, description="The most records handled together")
    gather_ms: int = Field(
        50,
        ge=0,
        le=1000,
        description="How long the broker may wait for more applications to fill a batch; 0 turns batching off",
    )
    drain_seconds: float = Field(25, gt=0, description="How long SIGTERM waits for work in flight")
    stall_seconds: float = Field(60, gt=0, description="`/healthz` fails after this long without progress")
    max_internal_errors: int = Field(100, ge=1, description="This many in a row stop the worker")

    connectors_dir: DirectoryPath | None = Field(None, description="The [connectors](sources.md) that `fetch` runs")
    fetch_keep_seconds: int = Field(
        4 * 86_400, ge=60, description="How long Redis keeps a call's result, so that the call is not made again"
    )
    history_days: int = Field(400, ge=1, le=MAX_HISTORY_DAYS, description="How far back `history` can look")

    desk_host: str = Field("127.0.0.1", description="Of the [review desk](desk.md)")
    desk_port: int = Field(8080, ge=0, le=65_535, description="0 takes a free port, and logs it")
    desk_url: str | None = Field(None, description="What browsers open, such as `https://desk.example`")
    desk_database_url: SecretStr = Field(SecretStr("sqlite:///credit-desk.db"), description="SQLite or PostgreSQL")
    desk_oidc_issuer: str | None = None
    desk_oidc_client_id: str | None = None
    desk_oidc_client_secret: SecretStr | None = None
    desk_oidc_scope: str = "openid profile email"
    desk_oidc_audience: str | None = Field(None, description="Of bearer tokens; the client's id by default")
    desk_oidc_ca_file: FilePath | None = Field(None, description="PEM; the usual authorities by default")
    desk_roles_claim: str = Field("roles", description="Its name, or a path such as `realm_access.roles`")
    desk_roles: str = Field("viewer=viewer,underwriter=underwriter,senior=senior", description="`ROLE=VALUE` pairs")
    desk_session_minutes: int = Field(480, ge=1, le=7 * 1440, description="How long a login lasts")
    desk_final_reasons: str = Field("under_age", description="Nobody can approve a loan that has one of these reasons")
    desk_one_signature: str = Field("officer", description="The kinds of `sign_off` that one person can give")

    @property
    def topics(self) -> list[str]:
        return [*(value for name, value in self if name.startswith("topic_")), *listed(self.sender_topics)]

    @property
    def vital_topics(self) -> list[str]:
        """Those without which a worker cannot decide."""
        optional = (self.topic_refusals, self.topic_resolutions, self.topic_erasures, *self.data_topics)
        return [topic for topic in self.topics if topic not in optional]

    @property
    def data_topics(self) -> list[str]:
        """Only a policy with sources needs them."""
        return [self.topic_data_requests, self.topic_data_results]

    @property
    def input_topics(self) -> list[str]:
        return [self.topic_applications, *listed(self.sender_topics)]

    def fetch_group(self, source: str | None) -> str:
        """The consumer group of a source; for None, that of the sources without a connector."""
        return f"{self.kafka_group}-fetch-{source}" if source else f"{self.kafka_group}-fetch"

    @property
    def oauth(self) -> bool:
        return "SASL" in self.kafka_security_protocol and self.kafka_sasl_mechanism == "OAUTHBEARER"

    @field_validator("kafka_security_protocol", "kafka_sasl_mechanism", "log_level", mode="before")
    @classmethod
    def _any_case(cls, value: str) -> str:
        return value.upper()

    @field_validator("output_format", mode="before")
    @classmethod
    def _any_spelling(cls, value: str) -> str:
        return value.lower().replace("-", "_")

    @field_validator("kafka_oauth_token_url", "schema_registry_url", "desk_url", "desk_oidc_issuer")
    @classmethod
    def _urls(cls, value: SecretStr | str | None) -> SecretStr | str | None:
        urls = value.get_secret_value().split(",") if isinstance(value, SecretStr) else [value] if value else []
        if not all(_URL(url.strip()) for url in urls):
            raise ValueError(
                "must be a URL that starts with https:// or http://; a password in it must be percent-encoded"
            )
        if isinstance(value, str) and "@" in value.split("/")[2]:
            raise ValueError("must hold no login; the client's id and secret have settings of their own")
        return value

    @field_validator("kafka_oauth_extensions")
    @classmethod
    def _names_and_values(cls, value: str | None) -> str | None:
        if not all(map(_EXTENSION, listed(value))):
            raise ValueError("write name=value,name=value, with letters alone in a name")
        return value

    @field_validator("schema_registry_subject_strategy", mode="before")
    @classmethod
    def _confluents_names_too(cls, value: str) -> str:
        names = {
            "TopicNameStrategy": "topic",
            "RecordNameStrategy": "record",
            "TopicRecordNameStrategy": "topic_record",
        }
        return names.get(value.rpartition(".")[2], value)

    @field_validator("kafka_msk_region")
    @classmethod
    def _region(cls, value: str | None) -> str | None:
        if value and not re.fullmatch(r"[a-z]+(-[a-z]+)+-[0-9]+", value):
            raise ValueError("write the cluster's AWS region, such as eu-west-1")
        return value

    @field_validator("desk_url")
    @classmethod
    def _no_path(cls, value: str | None) -> str | None:
        if value and not re.fullmatch(r"https?://[^/?#]+/?", value):
            raise ValueError("the desk needs a host name of its own, with no path")
        return value and value.removesuffix("/").lower()

    @field_validator("desk_roles")
    @classmethod
    def _roles_and_values(cls, value: str) -> str:
        if not all(re.fullmatch("(viewer|underwriter|senior)=.+", pair) for pair in listed(value)):
            raise ValueError("write ROLE=VALUE pairs, separated by commas; the roles are viewer, underwriter, senior")
        return value

    @field_validator("sender_topics")
    @classmethod
    def _topic_names(cls, value: str | None) -> str | None:
        if not all(re.match(_TOPIC, name) for name in listed(value)):
            raise ValueError("write names of topics, separated by commas")
        return value

    @field_validator("kafka_bootstrap")
    @classmethod
    def _hosts_and_ports(cls, value: str) -> str:
        servers = [server.strip() for server in value.split(",")]
        if not all(server.rpartition(":")[2].isdigit() and "/" not in server for server in servers):
            raise ValueError("write host:port, with no scheme, such as kafka1:9092,kafka2:9092")
        return ",".join(servers)

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        sources = [f"CREDIT_{name.upper()}" for name in _TOKEN_SOURCES if getattr(self, name)]
        if len(sources) > 1:
            raise ValueError(f"{' and '.join(sources)} each give Kafka's token; keep one")
        if sources and not self.oauth:
            raise ValueError(
                f"{sources[0]} needs CREDIT_KAFKA_SASL_MECHANISM=OAUTHBEARER and "
                "CREDIT_KAFKA_SECURITY_PROTOCOL=SASL_SSL or SASL_PLAINTEXT"
            )
        if self.oauth:
            client = self.kafka_oauth_client_id and self.kafka_oauth_client_secret
            if not sources or (self.kafka_oauth_token_url and not client):
                raise ValueError(
                    "OAUTHBEARER needs CREDIT_KAFKA_OAUTH_TOKEN_URL, _CLIENT_ID and _CLIENT_SECRET; "
                    "or CREDIT_KAFKA_OAUTH_TOKEN_FILE; or CREDIT_KAFKA_MSK_REGION"
                )
        elif "SASL" in self.kafka_security_protocol and not (self.kafka_sasl_username and self.kafka_sasl_password):
            raise ValueError("CREDIT_KAFKA_SASL_USERNAME and CREDIT_KAFKA_SASL_PASSWORD are needed for SASL")
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.topics)) < len(self.topics):
            raise ValueError("CREDIT_TOPIC_* and CREDIT_SENDER_TOPICS: each topic needs a name of its own")
        if "SSL" not in self.kafka_security_protocol and (self.kafka_ssl_ca_file or self.kafka_ssl_cert_file):
            raise ValueError("CREDIT_KAFKA_SSL_* is set, but CREDIT_KAFKA_SECURITY_PROTOCOL is not SSL or SASL_SSL")
        tls = self.redis_url.get_secret_value().startswith(("rediss://", "rediss+"))
        if not tls and (self.redis_ssl_ca_file or self.redis_ssl_cert_file):
            raise ValueError("CREDIT_REDIS_SSL_* is set, but CREDIT_REDIS_URL does not start with rediss://")
        if self.output_format != "json" and not self.schema_registry_url:
            raise ValueError(f"CREDIT_OUTPUT_FORMAT={self.output_format} needs CREDIT_SCHEMA_REGISTRY_URL")
        if bool(self.schema_registry_username) != bool(self.schema_registry_password):
            raise ValueError("give both CREDIT_SCHEMA_REGISTRY_USERNAME and CREDIT_SCHEMA_REGISTRY_PASSWORD")
        return self
