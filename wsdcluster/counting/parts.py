"""Dividing a corpus of records by the values of a field, to count each part on its own.

The input is read once, and each part is written to a file of JSON Lines.
"""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from wsdcluster.errors import InputError
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.read_options import ReadOptions

_CHARACTERS_HELD = 1 << 25  # Before they are written out.
_MAX_PARTS = 10_000
_MAX_NAME_LENGTH = 60


def write_parts(inputs: Sequence[str], options: ReadOptions, field: str, folder: Path) -> None:
    """Each part is `NAME.jsonl`, where NAME is its value as far as that suits a file."""
    found = detected(inputs, replace(options, deduplicate=False))
    names: dict[str, str] = {}
    held: defaultdict[str, list[str]] = defaultdict(list)
    size = 0

    def write_held() -> None:
        while held:
            name, lines = held.popitem()
            with (folder / f"{name}.jsonl").open("a", encoding="ascii") as file:
                file.writelines(lines)

    for each in found:
        if not each.format.has_fields:
            raise each.error(f"holds {each.format.title}, and --by needs records with fields.")
        each.part_field = field
        for document in each.documents():
            line = json.dumps({"id": document.name, "text": "".join(document.pieces)}) + "\n"
            if not document.parts:
                each.skip(f"documents without {field}")
            for value in document.parts:
                held[names.get(value) or _new_name(value, names, field)].append(line)
            if (size := size + len(line)) > _CHARACTERS_HELD:
                write_held()
                size = 0
    write_held()
    if not names:
        raise InputError(f"no record has a value in the field {field!r}. Check --by.", inputs[0])
    announce(found)


def _new_name(value: str, names: dict[str, str], field: str) -> str:
    """Names differ in more than their case, since some file systems ignore that."""
    if len(names) == _MAX_PARTS:
        raise InputError(
            f"{field!r} has over {_MAX_PARTS:,} values. Choose another field for --by."
        )
    name = stem = re.sub(r"[^\w-]+", "_", value)[:_MAX_NAME_LENGTH]
    taken, number = {other.casefold() for other in names.values()}, 1
    while name.casefold() in taken:
        number += 1
        name = f"{stem}-{number}"
    names[value] = name
    return name
