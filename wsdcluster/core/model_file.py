"""Reading and writing model files as numpy arrays and plain values, without torch.

A model file is one safetensors file (see docs/formats.md). Besides the model's arrays it has a JSON
header in the metadata, and the structure: a JSON tree of the saved object, stored as a byte array.
A part of that tree is a plain value, a list, or one of:

    {"tensor": name}: the array of that name.
    {"tuple": [...]} or {"dict": {...}}: a container.
    {"class": ..., "name": ..., "fields": {...}}: an object.
    {"same": name}: another reference to an earlier object.

A file's kind is the class name of its top object. `storage` builds the package's objects from a
file. Commands that only look something up use a `Record`, and so start without torch.
"""

import errno
import json
import math
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from wsdcluster.core import host_arrays
from wsdcluster.core.files import PathLike, atomic_write
from wsdcluster.core.host_arrays import Array
from wsdcluster.core.memory import MB, require_memory
from wsdcluster.errors import InputError, ResourceError
from wsdcluster.version import __version__

FORMAT_VERSION = 6
_HEADER_KEY = "wsdcluster"
_STRUCTURE = "structure"
_LENGTH_BYTES = 8  # The file starts with the length of its header.
_DTYPES = {
    "BOOL": "?", "U8": "u1", "I8": "i1", "I16": "<i2", "U16": "<u2", "F16": "<f2", "I32": "<i4",
    "U32": "<u4", "F32": "<f4", "F64": "<f8", "I64": "<i8", "U64": "<u8",
}  # fmt: skip
_FLOAT_SIZES = {"F16": 2, "F32": 4}
_ENCODER_WEIGHT = re.compile(r"\.encoder_?\.state\.")  # In the name of an array.
_ENCODER_FACTOR = 2  # It is saved in half precision, and runs in single.
_ENCODER_LIBRARY_BYTES = 400 * MB  # transformers, a tokenizer and a batch.


class Node(dict[str, Any]):
    """A saved object's fields as they are in its file, and the name of its class."""

    def __init__(self, kind: str, /, **fields: Any) -> None:
        super().__init__(fields)
        self.kind = kind


class Record(SimpleNamespace):
    """A saved object's fields as attributes, with numpy arrays in the place of tensors."""

    kind: str


def kind_of(saved: object) -> str:
    """The name of the class that an object has, or that a record was saved from."""
    return saved.kind if isinstance(saved, Record) else type(saved).__name__


def has_field(saved: object, name: str) -> bool:
    """Whether an object or a record has a field, even a learned one that `fit` has yet to set."""
    return name in getattr(saved, "__dataclass_fields__", getattr(saved, "__dict__", ()))


def is_saved(path: PathLike) -> bool:
    """Whether a file begins as a safetensors file does."""
    try:
        with open(path, "rb") as stream:
            start = stream.read(10)
    except OSError:
        return False  # Reading it as text reports the cause.
    # The header's length as a little-endian uint64, whose high bytes are 0, and then its JSON.
    return start[5:10] == b'\0\0\0{"' and any(start[:4])


def examples_path(model: PathLike) -> Path:
    """Where the sentences that belong to a saved file are kept."""
    return Path(f"{model}.examples")


def holds_examples(path: Path) -> bool:
    """Also if the file is damaged. Text of that name is another file."""
    with suppress(InputError):
        return ModelFile.mapped(path).kind in ("ExampleSentences", "ModelSentences")
    return is_saved(path)


def write(
    path: PathLike, structure: dict[str, Any], arrays: Mapping[str, Array], summary: Any
) -> None:
    """Write a model file atomically, and remove the sentences of any that it replaces.

    `summary` goes into the header, for the `info` command.
    """
    with atomic_write(path) as stream:
        stream.writelines(content(structure, arrays, summary))
    if holds_examples(stale := examples_path(path)):
        stale.unlink(missing_ok=True)


def content(structure: dict[str, Any], arrays: Mapping[str, Array], summary: Any) -> Iterator[Any]:
    """The bytes that the safetensors library would write, in blocks. It needs each array whole."""
    text = json.dumps(structure, ensure_ascii=False).encode()
    arrays = {**arrays, _STRUCTURE: np.frombuffer(text, dtype=np.uint8)}
    header = {
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "kind": structure["class"],
        "checksum": _checksum(arrays),
        "summary": summary,
    }
    entries: dict[str, Any] = {"__metadata__": {_HEADER_KEY: json.dumps(header, default=str)}}
    ordered, end = [], 0
    # The widest first, so that all are aligned.
    for dtype_name, dtype in reversed(_DTYPES.items()):
        for name in sorted(name for name, array in arrays.items() if array.dtype == dtype):
            ordered.append(array := arrays[name])
            offsets = [end, end := end + array.nbytes]
            entries[name] = {"dtype": dtype_name, "shape": array.shape, "data_offsets": offsets}
    if len(ordered) < len(arrays):
        raise TypeError(f"a model file cannot hold the dtype of {arrays.keys() - entries.keys()}")
    layout = json.dumps(entries, separators=(",", ":"), ensure_ascii=False).encode()
    layout += b" " * (-len(layout) % _LENGTH_BYTES)
    yield len(layout).to_bytes(_LENGTH_BYTES, "little") + layout
    for array in ordered:
        yield from (block.data for block in host_arrays.blocks(array))


@dataclass
class ModelFile:
    """The content of a model file, before any object is built from it.

    Attributes:
        path: Where it was read from, for error messages.
        kind: The class name of the saved object.
        summary: The model's `summary()` from the header. Older files have none.
        arrays: All arrays by name, including the structure.
        checksum: That of the header.
        version: The format version.
    """

    path: PathLike
    kind: str
    summary: dict[str, Any] | None
    arrays: dict[str, Any]
    checksum: int = 0
    version: int = FORMAT_VERSION

    @classmethod
    def read(cls, path: PathLike) -> "ModelFile":
        """Read a file, and check its format version and its checksum."""

        def copied(file: Any) -> dict[str, np.ndarray]:
            _require_memory_to_open(file, path)
            names = file.keys()
            return {name: file.get_tensor(name) for name in names}

        return cls._opened(path, copied).verified()

    @classmethod
    def mapped(cls, path: PathLike) -> "ModelFile":
        """The arrays stay on disk, and are read-only. The checksum is not checked."""
        return cls._opened(path, lambda file: _mapped_arrays(path))

    @classmethod
    def lazy(cls, path: PathLike, is_lazy: Callable[[str], object]) -> "ModelFile":
        """The arrays whose names pass `is_lazy` are each a `LazyArray`. The checksum is not checked."""

        def arrays(file: Any) -> dict[str, Array]:
            return {
                name: array if is_lazy(name) else array[:].reshape(shape)
                for name, start, dtype, shape in _layout(path)
                for array in [host_arrays.in_file(path, start, dtype, math.prod(shape))]
            }

        return cls._opened(path, arrays)

    @classmethod
    def _opened(cls, path: PathLike, arrays_of: Callable[[Any], dict[str, Any]]) -> "ModelFile":
        try:
            if not Path(path).is_file():
                raise InputError("no such model file. Check the path.", path)
            open(path, "rb").close()  # safetensors calls any file that it cannot open missing.
            with safetensors.safe_open(path, "numpy") as file:
                kind, summary, checksum, version = _header(file.metadata() or {}, path)
                return cls(path, kind, summary, arrays_of(file), checksum, version)
        except safetensors.SafetensorError as error:
            raise damaged(path, str(error)) from error
        except OSError as error:
            cause = error.strerror or str(error)
            if os.strerror(errno.ENOMEM) in cause:
                raise ResourceError(
                    f"there is not enough memory to open {path}. Free some."
                ) from error
            fix = "Check its permissions." if isinstance(error, PermissionError) else "Try again."
            raise InputError(f"cannot be read: {cause}. {fix}", path) from error

    def verified(self) -> "ModelFile":
        if self.checksum != _checksum(self.arrays) or not isinstance(self.kind, str):
            raise damaged(self.path, "wrong checksum")
        return self

    @classmethod
    def of_bytes(cls, content: bytes) -> "ModelFile":
        """From the `content` of another process of this job. The header is not read."""
        return cls("<another process>", "", None, safetensors.numpy.load(content))

    def require_kind(self, *wanted: str) -> None:
        """Raise `InputError` unless the saved object's class has one of these names."""
        if self.kind not in wanted:
            raise InputError(
                f"holds a {self.kind}, and this needs a {' or '.join(sorted(wanted))}. "
                "`wsdcluster info FILE` describes a saved file.",
                self.path,
            )

    def nodes(self) -> list[Node]:
        """Every object of the file, each after its parts, so that the top one is last."""
        found: dict[str, Node] = {}
        try:
            top = _decoded(json.loads(self.arrays[_STRUCTURE].tobytes()), self.arrays, found)
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
            raise damaged(self.path, repr(error)) from error
        if not isinstance(top, Node):
            raise damaged(self.path, "it holds no object")
        return list(found.values())


def are_strings(parts: Iterable[Any]) -> bool:
    """Whether all are strings. For a vocabulary, this is far quicker than a loop over them."""
    return set(map(type, parts)) <= {str}


def _decoded(part: Any, arrays: Mapping[str, Any], found: dict[str, Node]) -> Any:
    if isinstance(part, list):
        return part if are_strings(part) else [_decoded(each, arrays, found) for each in part]
    if not isinstance(part, dict):
        return part
    if "tensor" in part:
        return arrays[part["tensor"]]
    if "tuple" in part:
        return tuple(_decoded(part["tuple"], arrays, found))
    if "same" in part:
        return found[part["same"]]
    items = part["dict"] if "dict" in part else part["fields"]
    if not are_strings(items.values()):
        items = {key: _decoded(each, arrays, found) for key, each in items.items()}
    if "dict" in part:
        return items
    found[part["name"]] = node = Node(str(part["class"]), **items)
    return node


def _header(metadata: dict[str, str], path: PathLike) -> tuple[str, Any, int, int]:
    """The kind, the summary, the checksum and the format version."""
    try:
        header = json.loads(metadata[_HEADER_KEY])
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"has format version {header['format_version']}, and this release reads up "
                f"to {FORMAT_VERSION}. Upgrade wsdcluster to open it.",
                path,
            )
        return header["kind"], header.get("summary"), header["checksum"], header["format_version"]
    except (KeyError, TypeError, json.JSONDecodeError, RecursionError) as error:
        raise damaged(path, str(error)) from error


def _layout(path: PathLike) -> Iterator[tuple[str, int, np.dtype, list[int]]]:
    """Each array's name, offset in the file, dtype and shape. The safetensors library has checked them."""
    with open(path, "rb") as file:
        length = int.from_bytes(file.read(_LENGTH_BYTES), "little")
        entries = json.loads(file.read(length))
    del entries["__metadata__"]
    for name, entry in entries.items():
        if entry["dtype"] not in _DTYPES:
            raise damaged(path, f"an array of {entry['dtype']}")
        start = _LENGTH_BYTES + length + entry["data_offsets"][0]
        yield name, start, np.dtype(_DTYPES[entry["dtype"]]), entry["shape"]


def _mapped_arrays(path: PathLike) -> dict[str, np.ndarray]:
    content = np.asarray(np.memmap(path, np.uint8, "r"))
    return {
        name: content[start : start + math.prod(shape) * dtype.itemsize].view(dtype).reshape(shape)
        for name, start, dtype, shape in _layout(path)
    }


def _require_memory_to_open(file: Any, path: PathLike) -> None:
    """The mapped file and its arrays, and as much again for indices that are widened to 64 bits.

    The advised budget also leaves room to run an encoder, if the file has one.
    """
    names, float_bytes, encoder_bytes = file.keys(), 0, 0
    for name in names:
        array = file.get_slice(name)
        if array.get_dtype() not in _DTYPES:
            raise damaged(path, f"an array of {array.get_dtype()}")
        size = _FLOAT_SIZES.get(array.get_dtype(), 0) * math.prod(array.get_shape())
        float_bytes += size
        encoder_bytes += size if _ENCODER_WEIGHT.search(name) else 0
    needed = 3 * Path(path).stat().st_size - float_bytes
    room = _ENCODER_FACTOR * encoder_bytes + _ENCODER_LIBRARY_BYTES if encoder_bytes else 0
    require_memory(needed, f"opening {path}", "make a smaller model", room=room)


def damaged(path: PathLike, cause: str) -> InputError:
    return InputError(
        f"is damaged, or is not a wsdcluster model file ({cause}). Copy or train it again.", path
    )


def _checksum(arrays: Mapping[str, Array]) -> int:
    """CRC-32 of every array's name, dtype, shape and data."""
    checksum = 0
    for name, array in sorted(arrays.items()):
        checksum = zlib.crc32(f"{name} {array.dtype} {array.shape}".encode(), checksum)
        for block in host_arrays.blocks(array):
            checksum = zlib.crc32(block.data, checksum)
    return checksum
