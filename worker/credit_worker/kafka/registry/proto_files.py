"""Turns Protobuf schemas into descriptors. A registry serves them compiled, or as they were written."""

import asyncio
import sys
from base64 import b64decode
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import grpc_tools  # noqa: F401  (it runs as a process of its own, but its absence should show at the start)
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message import DecodeError

from credit_worker.errors import CreditError

_MAIN = "the-schema-itself.proto"
_COMPILE_SECONDS = 30
# Registries take these imports for granted.
_GOOGLE = {
    "protobuf": "any descriptor duration empty field_mask source_context struct timestamp type api wrappers",
    "type": "calendar_period color date dayofweek expr fraction latlng money month postal_address timeofday quaternion"
    " datetime decimal interval phone_number",
}
_MODULES = [f"google.{group}.{name}_pb2" for group, names in _GOOGLE.items() for name in names.split()]
_MODULES += [f"confluent_kafka.schema_registry.confluent.{name}_pb2" for name in ("meta", "types.decimal")]


def _known() -> dict[str, Any]:
    """By name, each after the files that it imports."""
    files: dict[str, Any] = {}
    for module in _MODULES:
        main = import_module(module).DESCRIPTOR
        for file in (*main.dependencies, main):
            files[file.name] = FileDescriptorProto.FromString(file.serialized_pb)
    alias, name = "confluent/type/decimal.proto", "confluent/types/decimal.proto"  # earlier clients have the second
    files.setdefault(alias, FileDescriptorProto(name=alias, dependency=[name], public_dependency=[0]))
    return files


async def descriptor(text: str, references: Mapping[str, str]) -> Any:
    """`references` are by name, each after those that it imports. Raises ValueError."""
    files = _known()
    for name, source in {**references, _MAIN: text}.items():
        if name not in files:
            files[name] = _decoded(source) or await _compiled(source, files)
            files[name].name = name
    pool = DescriptorPool()
    try:
        for file in files.values():
            pool.Add(file)
        return pool.FindFileByName(_MAIN)
    except (TypeError, KeyError) as error:
        raise ValueError(str(error)) from None


def _decoded(text: str) -> Any:
    try:
        return FileDescriptorProto.FromString(b64decode(text, validate=True))
    except (ValueError, DecodeError):
        return None


async def _compiled(text: str, imports: Mapping[str, Any]) -> Any:
    try:
        folder = TemporaryDirectory(prefix="credit-worker-")
    except OSError:
        raise CreditError("compiling a Protobuf schema needs a folder to write in; set TMPDIR to one") from None
    with folder as name:
        Path(name, _MAIN).write_text(text, encoding="utf-8")
        Path(name, "imports").write_bytes(FileDescriptorSet(file=imports.values()).SerializeToString())
        command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--descriptor_set_in=imports", "-oresult", _MAIN]
        protoc = await asyncio.create_subprocess_exec(*command, cwd=name, stderr=asyncio.subprocess.PIPE)
        try:
            _, problems = await asyncio.wait_for(protoc.communicate(), _COMPILE_SECONDS)
        finally:
            if protoc.returncode is None:
                protoc.kill()
        if protoc.returncode and _MAIN.encode() not in problems:
            raise CreditError(f"the Protobuf compiler failed: {problems[-300:].decode(errors='replace')}")
        if protoc.returncode:
            raise ValueError(problems.decode(errors="replace").replace(f"{_MAIN}:", "line ").strip())
        return FileDescriptorSet.FromString(Path(name, "result").read_bytes()).file[0]
