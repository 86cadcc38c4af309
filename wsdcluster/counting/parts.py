"""Dividing a corpus of records by the values of a field, to count each part on its own.

The input is read once, and each part is written to a file of JSON Lines.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from wsdcluster.core.examples import text_hash
from wsdcluster.errors import InputError
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.prose import splits_prose
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.records import canonical_value

_CHARACTERS_HELD = 1 << 25  # Before they are written out.
_MAX_PARTS = 10_000
_MAX_NAME_BYTES = 100


def write_parts(
    inputs: Sequence[str], options: ReadOptions, field: str, folder: Path
) -> tuple[list[str], bool]:
    """Write `N.jsonl` for the Nth value. Returns the values, and whether the text is split as prose.

    A value is given in its commonest spelling. The records without one have the value "".
    """
    found = detected(inputs, replace(options, deduplicate=False))
    numbers: dict[str, int] = {}
    spellings: defaultdict[int, Counter[str]] = defaultdict(Counter)
    held: defaultdict[int, list[str]] = defaultdict(list)
    size = 0

    def write_held() -> None:
        while held:
            number, lines = held.popitem()
            with (folder / f"{number}.jsonl").open("a", encoding="ascii") as file:
                file.writelines(lines)

    for each in found:
        if not each.format.has_fields:
            raise each.error(f"holds {each.format.title}, and --by needs records with fields.")
        each.part_field = field
        for document in each.documents():
            line = json.dumps({"id": document.name, "text": "".join(document.pieces)}) + "\n"
            for key, value in {canonical_value(x): x for x in document.parts or [""]}.items():
                number = numbers.setdefault(key, len(numbers))
                spellings[number][value] += 1
                held[number].append(line)
            if len(numbers) > _MAX_PARTS:
                raise each.error(f"{field!r} has over {_MAX_PARTS:,} values. Choose another --by.")
            if (size := size + len(line)) > _CHARACTERS_HELD:
                write_held()
                size = 0
    write_held()
    if not any(numbers):
        raise InputError(f"no record has a value in the field {field!r}. Check --by.", inputs[0])
    announce(found)
    values = [max(sorted(own), key=own.__getitem__) for own in spellings.values()]
    return values, any(map(splits_prose, found))


def part_name(value: str, has_a_twin: bool = False) -> str:
    """The value as it stands in a file's name: escaped as in a URL, but with _ for a space.

    A value `has_a_twin` if another would get the same name, as "a b" and "a_b" would.
    """
    name = re.sub(
        r"[^\w-]",
        lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()),
        value if has_a_twin else value.replace(" ", "_"),
    )
    if len(name.encode()) > _MAX_NAME_BYTES:
        return f"{name[: _MAX_NAME_BYTES // 5]}-{text_hash(value) % 2**64:016x}"
    return name or "%00"


def part_names(values: Sequence[str]) -> list[str]:
    """They differ in more than their case, since some file systems ignore that."""
    taken = Counter(part_name(value).casefold() for value in values)
    return [part_name(value, taken[part_name(value).casefold()] > 1) for value in values]
