"""The model file: one safetensors file, described in docs/formats.md.

A saved object is a tree of `Storable` dataclasses. Its field names are therefore part of the
format: renaming one needs a new FORMAT_VERSION and a migration.
"""

from __future__ import annotations

import dataclasses
import json
import zlib
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import safetensors
import safetensors.numpy
import torch

from wsdcluster.errors import InputError
from wsdcluster.runtime.files import PathLike, replacing
from wsdcluster.runtime.memory import require_memory
from wsdcluster.version import __version__

FORMAT_VERSION = 1
BEFORE = "before"  # In a field's metadata: its value in files that were written without it.
_HEADER_KEY = "wsdcluster"
_STRUCTURE = "structure"


class Storable:
    """Base of the dataclasses that a model file may hold. Loading builds no other class."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _classes: ClassVar[dict[str, type[Storable]]] = {}

    def __init_subclass__(cls) -> None:
        Storable._classes.setdefault(cls.__name__, cls)

    def save(self, path: PathLike) -> None:
        """Write to one safetensors file, replacing `path` only when the new file is whole."""
        arrays: dict[str, np.ndarray] = {}
        structure = json.dumps(_encode(self, "model", arrays, {}), ensure_ascii=False)
        arrays[_STRUCTURE] = np.frombuffer(structure.encode(), dtype=np.uint8)
        header = {
            "format_version": FORMAT_VERSION,
            "written_by": __version__,
            "kind": type(self).__name__,
            "checksum": _checksum(arrays),
        }
        # One key only: safetensors orders several at random, and equal models should be equal files.
        content = safetensors.numpy.save(arrays, {_HEADER_KEY: json.dumps(header)})
        with replacing(path) as stream:
            stream.write(content)


def is_saved(path: PathLike) -> bool:
    """Whether a file begins as a safetensors file does."""
    try:
        with open(path, "rb") as stream:
            start = stream.read(10)
    except OSError:
        return False  # Reading it as text reports the cause.
    return start[5:10] == b'\0\0\0{"' and any(start[:4])


def load(path: PathLike, *expected: type[Storable]) -> Any:
    """Open a saved object, which must be of one of the expected classes."""
    header, arrays = _read(path)
    wanted = {cls.__name__ for cls in expected}
    if header["kind"] not in wanted:
        raise InputError(
            f"holds a {header['kind']}, and this needs a {' or '.join(sorted(wanted))}. "
            "`wsdcluster info FILE` describes a saved file.",
            path,
        )
    try:
        return _decode(json.loads(arrays[_STRUCTURE].tobytes()), arrays, {})
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        raise _damaged(path, repr(error)) from error


def _read(path: PathLike) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if not Path(path).is_file():
        raise InputError("no such model file. Check the path.", path)
    # The mapped file, its arrays, and their indices widened to 64 bits.
    require_memory(3 * Path(path).stat().st_size, f"opening {path}", "make a smaller model")
    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = json.loads((file.metadata() or {})[_HEADER_KEY])
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"has format version {header['format_version']}, and this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade wsdcluster to open it.",
                    path,
                )
            names = file.keys()
            arrays = {name: file.get_tensor(name) for name in names}
        whole = header["checksum"] == _checksum(arrays) and isinstance(header["kind"], str)
    except (safetensors.SafetensorError, OSError, KeyError, TypeError, json.JSONDecodeError) as e:
        raise _damaged(path, str(e)) from e
    if not whole:
        raise _damaged(path, "wrong checksum")
    return header, arrays


def _damaged(path: PathLike, cause: str) -> InputError:
    return InputError(
        f"is damaged, or is not a wsdcluster model file ({cause}). Copy or train it again.", path
    )


def _checksum(arrays: dict[str, np.ndarray]) -> int:
    checksum = 0
    for name, array in sorted(arrays.items()):
        checksum = zlib.crc32(f"{name} {array.dtype} {array.shape}".encode(), checksum)
        checksum = zlib.crc32(array.reshape(-1).view(np.uint8).data, checksum)
    return checksum


def _encode(value: Any, name: str, arrays: dict[str, np.ndarray], seen: dict[int, str]) -> Any:
    if isinstance(value, torch.Tensor):
        array = value.detach().cpu().contiguous().numpy()
        narrow = array.dtype == np.int64 and np.abs(array).max(initial=0) < 2**31
        arrays[name] = array.astype(np.int32) if narrow else array
        return {"tensor": name}
    if isinstance(value, Storable):
        if id(value) in seen:
            return {"same": seen[id(value)]}
        seen[id(value)] = name
        fields = {
            field.name: _encode(getattr(value, field.name), f"{name}.{field.name}", arrays, seen)
            for field in dataclasses.fields(value)
        }
        return {"class": type(value).__name__, "name": name, "fields": fields}
    if isinstance(value, dict):
        items = enumerate(value.items())
        return {"dict": {k: _encode(v, f"{name}.{i}", arrays, seen) for i, (k, v) in items}}
    if isinstance(value, list | tuple):
        parts = [
            part if isinstance(part, str) else _encode(part, f"{name}.{i}", arrays, seen)
            for i, part in enumerate(value)
        ]
        return {"tuple": parts} if isinstance(value, tuple) else parts
    if isinstance(value, np.generic):
        return value.item()
    return str(value) if isinstance(value, Path | torch.device) else value


def _decode(node: Any, arrays: dict[str, np.ndarray], seen: dict[str, Storable]) -> Any:
    if isinstance(node, list):
        return [part if isinstance(part, str) else _decode(part, arrays, seen) for part in node]
    if not isinstance(node, dict):
        return node
    if "tensor" in node:
        array = arrays[node["tensor"]]
        return torch.from_numpy(array.astype(np.int64) if array.dtype == np.int32 else array)
    if "tuple" in node:
        return tuple(_decode(node["tuple"], arrays, seen))
    if "dict" in node:
        return {key: _decode(part, arrays, seen) for key, part in node["dict"].items()}
    if "same" in node:
        return seen[node["same"]]
    cls = Storable._classes[node["class"]]
    restored = seen[node["name"]] = cls.__new__(cls)
    for field in dataclasses.fields(cls):
        if field.name in node["fields"]:
            vars(restored)[field.name] = _decode(node["fields"][field.name], arrays, seen)
        elif BEFORE in field.metadata:
            vars(restored)[field.name] = field.metadata[BEFORE]
        elif field.default is dataclasses.MISSING:  # A setting added later keeps its default.
            raise KeyError(field.name)
    return restored
