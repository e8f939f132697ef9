"""Opens a file or standard input, and tells by its content what it holds."""

import io
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Literal, TextIO, cast

from credit_worker.files.encoding import detect_encoding, is_utf8
from credit_worker.files.options import FileError, ReadOptions

_HEAD_CHARACTERS = 65_536
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_JSON_SUFFIXES = (".json", ".jsonl", ".ndjson")
_JSON = re.compile(r'\A\s*(?:\{|\[\s*[\[\]{])|^\{\s*".*\}\s*$', re.MULTILINE)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


@dataclass(frozen=True)
class Source:
    name: str
    kind: Literal["json", "delimited", "workbook"]
    content: Path | io.BufferedReader
    """A stream only for piped JSON, which is read once; a path can be read again."""
    encoding: str = "utf-8"
    head: str = ""

    @contextmanager
    def text(self) -> Iterator[TextIO]:
        """Bytes that do not fit the encoding come through as surrogates, so that they spoil one record only."""
        with ExitStack() as stack:
            binary = stack.enter_context(self.content.open("rb")) if isinstance(self.content, Path) else self.content
            text = io.TextIOWrapper(binary, self.encoding, "surrogateescape")
            try:
                yield text
            except UnicodeError:
                raise FileError(
                    f"{self.name}: is cut off, or is not {self.encoding}; save it again, or pass --encoding"
                ) from None
            finally:
                if not binary.closed:
                    text.detach()


@contextmanager
def open_source(path: Path, options: ReadOptions, *, live: bool = True) -> Iterator[Source]:
    """Unless `live`, the source can be read again."""
    piped = str(path) == "-"
    name = "standard input" if piped else str(path)
    with ExitStack() as stack:
        try:
            if piped or not path.is_file():
                stream = _buffered(stack) if piped else stack.enter_context(path.open("rb"))
                source = _examine_stream(stream, name, options, stack, live)
            else:
                source = _examine(path, name, options)
        except OSError as error:
            raise FileError(f"{name}: {error.strerror}; check the path") from None
        yield source


def _buffered(stack: ExitStack) -> io.BufferedReader:
    """Standard input with `peek`, whatever stands in for it, and left open."""
    if isinstance(sys.stdin.buffer, io.BufferedReader):
        return sys.stdin.buffer
    stream: io.BufferedReader = io.BufferedReader(cast(io.RawIOBase, sys.stdin.buffer))
    stack.callback(stream.detach)
    return stream


def _examine_stream(stream: io.BufferedReader, name: str, options: ReadOptions, stack: ExitStack, live: bool) -> Source:
    """If `live`, JSON objects are passed on as they arrive. Anything else is copied to a file first."""
    start = stream.peek()
    if live and start.startswith(b"{") and b"\0" not in start and is_utf8(start) and not options.encoding:
        return Source(name, "json", stream)
    copy = stack.enter_context(NamedTemporaryFile(prefix="credit-worker-"))  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    copy.flush()
    return _examine(Path(copy.name), name, options)


def _examine(path: Path, name: str, options: ReadOptions) -> Source:
    with path.open("rb") as stream:
        if stream.peek().startswith(_WORKBOOK_SIGNATURES):
            return Source(name, "workbook", path)
        encoding = options.encoding or detect_encoding(stream, name)
    try:
        with Source(name, "delimited", path, encoding).text() as text:
            head = text.read(_HEAD_CHARACTERS).lstrip("\ufeff")
    except LookupError:
        raise FileError(f"--encoding {encoding!r} is unknown; try utf-8, utf-16, cp1252 or gb18030") from None
    if not head.strip() and len(head) < _HEAD_CHARACTERS:
        raise FileError(f"{name}: is empty")
    if _JSON.search(head):
        return Source(name, "json", path, encoding, head)
    if len(_CONTROL.findall(head)) > len(head) // 100 or head.lstrip().startswith(("%PDF", "<?xml", "<!", "<html")):
        raise FileError(f"{name}: is not JSON, CSV or a workbook; unpack it, or export it as one of those")
    return Source(name, "json" if path.suffix.lower() in _JSON_SUFFIXES else "delimited", path, encoding, head)
