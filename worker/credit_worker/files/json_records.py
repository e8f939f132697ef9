"""Cuts JSON text into records without interpreting them, so that each reaches the engine as it was written."""

import json
import re
from collections.abc import Iterator
from typing import TextIO

from credit_worker.files.options import FileError
from credit_worker.files.source import Source

_LOOK_AHEAD = 1 << 20
_TOKENS = re.compile(r'"(?:[^"\\]|\\.)*+"?|[{}\[\]]')
_TWO_OBJECT_LINES = re.compile(r"\n\{.*\}[ \t]*(?:\n\s*\{|\s*\Z)")
_KEY = re.compile(r'[{,]\s*"([\w. -]{1,60})"\s*:')
_PADDING = " \t\n\ufeff\x1e\x1a\0"
_continues_object = re.compile(r"""\s*(?:,?\s*["'][^"']*["']\s*:|[}\]],?\s*$)""").match
_skip_space = re.compile(r"[\s\ufeff\x1a]*").match
_value_end = json.JSONDecoder(parse_float=str, parse_int=str, strict=False).raw_decode


def json_records(source: Source) -> Iterator[tuple[int, str]]:
    """The first line and the text of each record."""
    head = source.head.lstrip()
    with source.text() as text:
        if head.startswith("[") and not _TWO_OBJECT_LINES.search(head):
            yield from _array_items(text, source.name)
        else:
            yield from _objects(text)


def _objects(text: TextIO) -> Iterator[tuple[int, str]]:
    """An object continues over lines that are indented or start with a key, so a broken line spoils no other."""
    held: list[str] = []
    start = depth = margin = 0
    for number, line in enumerate(text, 1):
        bare = line.strip(_PADDING)
        if held and bare and not _belongs(line, held, margin):
            yield start, "".join(held).strip(_PADDING)
            held, depth = [], 0
        if not held:
            whole = bare.count("{") == bare.count("}") and "}{" not in bare and "} {" not in bare
            if whole or not bare.startswith("{"):
                if bare:
                    yield number, bare
                continue
            start, margin = number, _indent(line)
        cut = 0
        for token in _TOKENS.finditer(line):
            depth += (token[0] in "{[") - (token[0] in "}]")
            if depth == 0 and line[token.end() :].lstrip(_PADDING).startswith("{"):
                yield start, ("".join(held) + line[cut : token.end()]).strip(_PADDING)
                held, start, cut = [], number, token.end()
        if bare:
            held.append(line[cut:])
        if depth <= 0:
            yield start, "".join(held).strip(_PADDING)
            held, depth = [], 0
    if held:
        yield start, "".join(held).strip(_PADDING)


def _belongs(line: str, held: list[str], margin: int) -> bool:
    if _indent(line) > margin or _continues_object(line):
        return True
    unindented = len(held) > 1 and _indent(held[1]) <= margin and held[-1].rstrip().endswith(("[", ",", ":"))
    return unindented or (len(held) > 1 and not line.lstrip(_PADDING).startswith("{"))


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip(" \t"))


def _array_items(text: TextIO, name: str) -> Iterator[tuple[int, str]]:
    buffer, position, line, expected = "", 0, 1, "["
    while True:
        if len(buffer) - position < _LOOK_AHEAD and (more := text.read(_LOOK_AHEAD)):
            buffer, position = buffer[position:] + more, 0
        space = _skip_space(buffer, position)
        end = space.end() if space else position
        if end > position:
            pass
        elif position == len(buffer):
            if expected == "[":
                return
            raise FileError(f"{name}, line {line}: the array is never closed, so the file is cut off; fetch it again")
        elif buffer[position] in expected:
            expected = "[" if buffer[position] == "]" else "]"
            end += 1
        else:
            try:
                if expected != "]":
                    raise json.JSONDecodeError(f"Expecting {' or '.join(map(repr, expected))}", buffer, position)
                end = _value_end(buffer, position)[1]
            except json.JSONDecodeError as error:
                raise syntax_error(name, line + buffer.count("\n", position, error.pos), error) from None
            except RecursionError:
                raise FileError(f"{name}, line {line}: is nested too deeply; flatten it") from None
            yield line, buffer[position:end]
            expected = ",]"
        line += buffer.count("\n", position, end)
        position = end


def syntax_error(name: str, line: int, error: json.JSONDecodeError) -> FileError:
    """It names the last key before the fault and quotes no value, since that may be part of an identity."""
    keys = _KEY.findall(error.doc, max(error.pos - 500, 0), error.pos)
    where = " at the end" if not error.doc[error.pos :].strip() else f" after the key {keys[-1]!r}" if keys else ""
    return FileError(f"{name}, line {line}: not valid JSON{where} ({error.msg}); fix it, or fetch the file again")
