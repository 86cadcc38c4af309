"""Saving the package's objects to model files, and building them from such files.

A saved object is a tree of `Storable` dataclasses. Their class and field names are therefore part of
the format. A new field with a plain default loads as that default from a file that lacks it. Any other
change needs a step in `migrations`. `model_file` has the layout on disk.

A `Record` is a stand-in for a saved object, with the same fields and numpy arrays for tensors, that
can be read and written without torch.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import metadata
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from wsdcluster.core import model_file, processes
from wsdcluster.core.files import PathLike
from wsdcluster.core.host_arrays import LazyArray
from wsdcluster.core.migrations import migrate
from wsdcluster.core.model_file import ModelFile, Node, Record, are_strings, kind_of
from wsdcluster.core.progress import log
from wsdcluster.errors import InputError, ResourceError, WsdclusterError

if TYPE_CHECKING:
    from torch import Tensor


GROUP = "wsdcluster.methods"  # The entry points at which other packages offer methods.
CLASSES: dict[str, type[Storable]] = {}  # Every `Storable` that has been defined, by its name.


S = TypeVar("S", bound="Storable")

INPUT_KEYS = (
    "train", "corpus", "test", "wordnet", "tables", "labels", "distances", "tagger", "parser",
    "terms", "against", "compounds",
)  # fmt: skip
PATH_KEYS = (*INPUT_KEYS, "encoder")  # An encoder may also be a name on the Hugging Face Hub.


class Storable:
    """Base of the dataclasses that a model file may hold. Loading builds no other class."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        CLASSES.setdefault(cls.__name__, cls)

    def save(self, path: PathLike) -> None:
        """Write to one safetensors file, replacing `path` only when the new file is complete."""
        save(self, path, self.header_summary())

    def header_summary(self) -> dict[str, Any] | None:
        """A summary for the file's header, so that the `info` command need not build the object."""
        return None


class NumpyStorable(Storable):
    """A `Storable` that holds numpy arrays instead of tensors, so that it loads without torch."""


def save(value: Storable | Record, path: PathLike, summary: dict[str, Any] | None) -> None:
    """Write a model file. A `Record` gives the same bytes as the object that it stands for."""
    arrays: dict[str, np.ndarray] = {}
    model_file.write(path, _encode(value, "model", arrays, {}), arrays, summary)


def content(value: Storable | Record) -> Iterator[Any]:
    """The bytes of a model file without a summary, in blocks."""
    arrays: dict[str, np.ndarray] = {}
    return model_file.content(_encode(value, "model", arrays, {}), arrays, None)


def load(path: PathLike, *expected: type[Storable]) -> Any:
    """Open a saved object, which must be of one of the expected classes."""
    file = ModelFile.read(path)
    file.require_kind(*(cls.__name__ for cls in expected))
    return built(file)


def digest(value: Any) -> bytes:
    """A hash of anything that a model file could hold. Any other value is a `TypeError`."""
    arrays: dict[str, np.ndarray] = {}
    hashed = hashlib.sha256(json.dumps(_encode(value, "model", arrays, {})).encode())
    for array in arrays.values():
        hashed.update(np.ascontiguousarray(array).data)
    return hashed.digest()


def gathered(part: S) -> list[S]:
    """All-gather: every process's object, in rank order. They are sent as model files, not pickles."""
    if processes.world()[1] == 1:
        return [part]
    from wsdcluster.core import collectives

    own = b"".join(content(part))
    return [built(ModelFile.of_bytes(each)) for each in collectives.gather_bytes(own)]


def built(file: ModelFile) -> Any:
    """The object in a file. Arrays become tensors, except in a `NumpyStorable`."""
    return _Builder(file, as_records=False).top()


def record(file: ModelFile) -> Record:
    """A saved object without torch: each part is a `Record`, unless it is a `NumpyStorable`."""
    return _Builder(file, as_records=True).top()


class _Builder:
    """Makes the objects of one file, once its nodes are in today's format."""

    def __init__(self, file: ModelFile, as_records: bool) -> None:
        self._file, self._as_records = file, as_records
        self._made: dict[int, Any] = {}  # By the node's `id`, so that a shared part stays shared.

    def top(self) -> Any:
        file, nodes = self._file, self._file.nodes()
        try:
            migrate(nodes, file.version)
            return self._value(nodes[-1], "")
        except WsdclusterError:
            raise
        except ImportError as error:
            raise ResourceError(
                f"{file.path} needs a library that cannot be imported ({error}). Install it."
            ) from error
        except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
            if file.kind:  # If the file is as it was written, the fault is in the code.
                ModelFile.mapped(file.path).verified()
            raise

    def _value(self, part: Any, owner: str) -> Any:
        """`owner` is the kind of the object that holds the part."""
        if isinstance(part, Node):
            if id(part) not in self._made:
                self._made[id(part)] = self._object(part)
            return self._made[id(part)]
        if isinstance(part, list | tuple) and not are_strings(part):
            return type(part)(self._value(each, owner) for each in part)
        if isinstance(part, dict) and not are_strings(part.values()):
            return {key: self._value(each, owner) for key, each in part.items()}
        if self._as_records or not isinstance(part, np.ndarray):
            return part
        # `_encode` narrows indices to int32 to save space. `Counts` widens its own, on their device.
        widened = part.astype(np.int64) if part.dtype == np.int32 and owner != "Counts" else part
        return widened if _is_numpy(owner) else _tensor(widened)

    def _object(self, node: Node) -> Any:
        fields = {name: self._value(part, node.kind) for name, part in node.items()}
        if self._as_records and not _is_numpy(node.kind):
            return Record(**{**fields, "kind": node.kind})
        return _restored(self._file.path, node.kind, fields)


def _is_numpy(kind: str) -> bool:
    return issubclass(CLASSES.get(kind, Storable), NumpyStorable)


def _encode(value: Any, name: str, arrays: dict[str, Any], seen: dict[int, str]) -> Any:
    """The JSON node for a value. Its arrays are added to `arrays`.

    `name` is the value's dotted path from the top object. `seen` has the path of each object
    encoded so far, by its `id`, so that a shared object is stored once.
    """
    if torch := sys.modules.get("torch"):
        if isinstance(value, torch.Tensor):
            value = value.detach().cpu().contiguous().numpy()
        elif isinstance(value, torch.device):
            value = str(value)
    if isinstance(value, np.ndarray | LazyArray):
        arrays[name] = _narrowed(value) if isinstance(value, np.ndarray) else value
        return {"tensor": name}
    if isinstance(value, Storable | Record):
        if id(value) in seen:
            return {"same": seen[id(value)]}
        seen[id(value)] = name
        fields = {
            field: _encode(_held(value, field), f"{name}.{field}", arrays, seen)
            for field in _field_names(value)
        }
        return {"class": kind_of(value), "name": name, "fields": fields}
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
    return str(value) if isinstance(value, Path) else value


def _held(value: Storable | Record, field: str) -> Any:
    """A field as it is stored, which may be an array that reading it would turn into a tensor."""
    return vars(value)[field] if field in vars(value) else getattr(value, field)


def _narrowed(array: np.ndarray) -> np.ndarray:
    is_int64 = array.dtype == np.int64
    fits_int32 = is_int64 and -(2**31) < array.min(initial=0) <= array.max(initial=0) < 2**31
    return array.astype(np.int32) if fits_int32 else array


def _field_names(value: Storable | Record) -> list[str]:
    if isinstance(value, Record):
        return [name for name in vars(value) if name != "kind"]
    return [field.name for field in dataclasses.fields(value)]


def _tensor(array: np.ndarray) -> Tensor:
    import torch

    return torch.from_numpy(array)


def _restored(path: PathLike, kind: str, fields: dict[str, Any]) -> Storable:
    """Build the `Storable` named `kind` from saved fields, without calling its constructor."""
    if kind not in CLASSES:
        load_plugins()
    if kind not in CLASSES:
        raise InputError(
            f"holds a {kind}, which no installed package defines. Install or import the package "
            "of that method, or upgrade wsdcluster.",
            path,
        )
    cls = CLASSES[kind]
    restored = cls.__new__(cls)
    for field in dataclasses.fields(cls):
        if field.name in fields:
            vars(restored)[field.name] = fields[field.name]
        elif field.default is dataclasses.MISSING:  # A setting added later keeps its default.
            raise model_file.damaged(path, f"its {kind} has no {field.name}")
    return restored


def load_plugins() -> list[Any]:
    """Import and return every entry point. A broken one is skipped with a warning."""
    loaded = []
    for entry in metadata.entry_points(group=GROUP):
        try:
            loaded.append(entry.load())
        except Exception as error:
            log.warning("The method %s (%s) cannot be loaded: %r", entry.name, entry.value, error)
    return loaded


def with_paths_changed(
    value: Any, change: Callable[[str], Any], keys: Sequence[str] = PATH_KEYS, key: str = ""
) -> Any:
    """Apply `change` to the paths under any of `keys`, at any depth. `key` is `value`'s own."""
    if isinstance(value, Mapping):
        return {
            k: with_paths_changed(v, change, keys, str(k).rpartition(".")[2])
            for k, v in value.items()
        }
    if isinstance(value, list | tuple):
        item_key = (
            "" if key in ("distances", "terms") else key
        )  # Their lists hold words, not paths.
        items = [with_paths_changed(item, change, keys, item_key) for item in value]
        return items if isinstance(value, list) else tuple(items)
    is_path = key in keys and isinstance(value, str | os.PathLike)
    return change(os.fspath(value)) if is_path else value


def without_folders(value: Any, key: str = "") -> Any:
    """A copy of settings, or of a model's list of its tables, that has no absolute path.

    A file that people pass on says nothing of its maker's folders, so such a path is saved as its last
    part. Paths are known by their keys, since a word such as `/s` looks like one.
    """

    def last_part(path: str) -> str:
        return PurePath(path).name if os.path.isabs(path) else path

    return with_paths_changed(value, last_part, (*PATH_KEYS, "table"), key)
