"""Structured logs on standard error. They hold neither applicants' data nor secrets."""

import logging
import sys

import structlog

from credit_worker.runtime.settings import Settings

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()


def configure_logs(settings: Settings) -> None:
    as_json = settings.log_format == "json"
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.JSONRenderer()
            if as_json
            else structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty()),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(settings.log_level),
        logger_factory=structlog.PrintLoggerFactory(sys.stderr),
    )
    # Libraries log every retry, and at debug level whole records; the worker reports changes of state itself.
    logging.basicConfig(handlers=[logging.NullHandler()], level=logging.ERROR, force=True)
    own = logging.getLogger("credit_worker")  # such as the file reader's warning of a guessed code page
    own.setLevel(logging.WARNING)
    own.handlers = [logging.StreamHandler(sys.stderr)]
