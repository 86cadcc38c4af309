"""Leaving out the files that come with a corpus in its folder or archive, and are no part of its text.

A file that the user names is always read, unless it is an empty part of a table.
"""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath

from wsdcluster.core.progress import log
from wsdcluster.errors import InputError
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Gives, Input, Sample
from wsdcluster.io.sources import Source, key_names

# What Hugging Face's `datasets` keeps beside the Arrow files.
_DATASET_FILE = re.compile(
    r"(dataset_(info|dict)|state)\.json|cache-[0-9a-f]{16}.*\.arrow|.*\.lock"
)
_PART = re.compile(r"part[-.].*|\d+\.part(\.\w+)?")  # As Spark and Dask name theirs.
_START_BYTES = 4096
_NAMES_SHOWN = 5


def without_dataset_files(sources: Sequence[Source]) -> list[Source]:
    with_arrow = {each.container for each in sources if each.container and each.suffix == ".arrow"}
    return [
        each
        for each in sources
        if not (each.container in with_arrow and _DATASET_FILE.fullmatch(PurePath(each.name).name))
    ]


def with_keys(sources: Sequence[Source]) -> list[Source]:
    """A key file among the inputs goes with its NAME.data.xml, and is not read by itself."""
    by_name = {each.name: each for each in sources}
    keys = [next(filter(None, map(by_name.get, key_names(x.name))), x.keys) for x in sources]
    used = {each.name for each in keys if each}
    return [
        replace(x, keys=own) for x, own in zip(sources, keys, strict=True) if x.name not in used
    ]


def without_empty_parts(sources: Sequence[Source]) -> list[Source]:
    """Spark and Dask write a part for every partition, even one without rows."""
    candidates = [x for x in sources if x.container or _PART.fullmatch(PurePath(x.name).name)]
    if len(sources) < 2 or not candidates:
        return list(sources)
    starts = {each: _start(each) for each in candidates}
    headers = {start.partition(b"\n")[0] for start in starts.values() if b"\n" in start}

    def is_empty(source: Source) -> bool:
        is_table = source.suffix in (".csv", ".tsv") or _PART.fullmatch(PurePath(source.name).name)
        if starts[source].startswith(b"PAR1"):
            return _has_no_rows(source)
        return not starts[source] or bool(is_table and starts[source] in headers)

    empty = dict.fromkeys(filter(is_empty, candidates))
    if not empty or len(empty) == len(sources):
        return list(sources)
    more = f" and {len(empty) - 1:,} more" if len(empty) > 1 else ""
    log.warning("%s%s: empty, and left out", next(iter(empty)).name, more)
    return [each for each in sources if each not in empty]


def _start(source: Source) -> bytes:
    """Without white space at its ends, and with LF line ends. An unreadable file is reported later."""
    try:
        start = source.first_bytes(_START_BYTES)
    except InputError:
        return b"?"
    stripped = start.removeprefix(codecs.BOM_UTF8).replace(b"\r", b"").strip()
    return stripped if len(start) < _START_BYTES else stripped + b"..."


def _has_no_rows(source: Source) -> bool:
    import pyarrow
    from pyarrow import parquet

    with suppress(pyarrow.ArrowException, InputError), source.open() as stream:
        return parquet.ParquetFile(stream).metadata.num_rows == 0
    return False


def without_index_tables(found: Sequence[Input], tables: set[Source]) -> list[Input]:
    """Where a folder or an archive has running text, leave out its `tables`, such as word lists."""
    texts = (each for each in found if each.format.gives == Gives.TEXT and not each.format.refusal)
    with_text = {each.source.container for each in texts if each.source not in tables} - {""}
    kept, left_out = [], dict[str, list[str]]()
    for each in found:
        if each.source in tables and each.source.container in with_text:
            left_out.setdefault(each.source.container, []).append(PurePath(each.source.name).name)
        else:
            kept.append(each)
    for container, names in left_out.items():
        shown = ", ".join(names[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)
        log.warning(
            "%s: reading its text, and not its tables (%s). To add one, name it as an input of its own.",
            *(container, shown),
        )
    return kept


def is_table(found: Input, sample: Sample) -> bool:
    """Whether a file holds counts, an index or a database's schema, and no running text."""
    if found.format.name != "text":
        return found.format.gives in (Gives.COUNTS, Gives.AMBIGUITIES)
    has_tabs = fraction(sample.lines, lambda line: "\t" in line.strip()) >= 0.9
    return found.source.suffix == ".sql" or (has_tabs and sample.table.is_narrow)
