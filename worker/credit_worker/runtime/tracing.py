"""Sets OpenTelemetry up from the standard OTEL_* variables. It is imported only if they ask for tracing."""

import logging
import os
import sys
from importlib import import_module
from time import monotonic
from typing import TYPE_CHECKING

from credit_worker.errors import install_extra
from credit_worker.runtime.logs import log
from credit_worker.version import __version__

if TYPE_CHECKING:
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import SpanExporter

_PROTOCOLS = {"http/protobuf": "http", "grpc": "grpc"}
_QUIET_SECONDS = 300


def _variable(*names: str) -> str:
    return next(filter(None, (os.environ.get(f"OTEL_{name}", "").strip().lower() for name in names)), "")


class _Warnings(logging.Handler):
    """The SDK reports each failed export; one line in five minutes is enough."""

    _last = -float("inf")

    def emit(self, record: logging.LogRecord) -> None:
        if monotonic() - self._last > _QUIET_SECONDS:
            self._last = monotonic()
            secret = record.name.endswith("util.re")  # it quotes OTEL_EXPORTER_OTLP_HEADERS
            log.warning("tracing", problem="a header is malformed" if secret else record.getMessage()[:300])


def tracer_provider() -> "TracerProvider | None":
    """A platform may set OTEL_* for every process, so a value that cannot be used is only a warning."""
    endpoint = _variable("EXPORTER_OTLP_TRACES_ENDPOINT", "EXPORTER_OTLP_ENDPOINT")
    names = _variable("TRACES_EXPORTER") or ("otlp" if endpoint else "none")
    if names == "none" or _variable("SDK_DISABLED") == "true":
        return None
    library = logging.getLogger("opentelemetry")
    library.setLevel(logging.WARNING)
    library.handlers = [_Warnings()]
    try:
        return _provider([_exporter(name.strip()) for name in names.split(",")])
    except ImportError:
        log.warning("tracing is off", problem=f"OTEL_* asks for it; {install_extra('tracing')}")
    except (ValueError, OSError) as error:
        log.warning("tracing is off", problem=str(error))
    return None


def _exporter(name: str) -> "SpanExporter":
    from opentelemetry.sdk.trace.export import ConsoleSpanExporter

    protocol = _variable("EXPORTER_OTLP_TRACES_PROTOCOL", "EXPORTER_OTLP_PROTOCOL") or "http/protobuf"
    if name == "console":
        return ConsoleSpanExporter(out=sys.stdout)
    if name != "otlp" or protocol not in _PROTOCOLS:
        raise ValueError(
            f"it has the exporters console and otlp, by {' or '.join(_PROTOCOLS)}; not {name} by {protocol}"
        )
    module = import_module(f"opentelemetry.exporter.otlp.proto.{_PROTOCOLS[protocol]}.trace_exporter")
    exporter: SpanExporter = module.OTLPSpanExporter()
    return exporter


def _provider(exporters: "list[SpanExporter]") -> "TracerProvider":
    from opentelemetry.sdk.resources import OTELResourceDetector, Resource
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor

    own = {"service.name": "credit-worker", "service.version": __version__}
    resource = Resource.create(own).merge(OTELResourceDetector().detect())
    provider = TracerProvider(resource=resource, shutdown_on_exit=False)
    for exporter in exporters:
        provider.add_span_processor(BatchSpanProcessor(exporter))
    return provider
