"""Leaving out the files that come with a corpus in its folder or archive, and are no part of its text.

A file that the user names is always read.
"""

import re
from collections.abc import Sequence
from pathlib import PurePath

from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Gives, Input, Sample
from wsdcluster.io.sources import Source
from wsdcluster.runtime.progress import log

# What Hugging Face's `datasets` keeps beside the Arrow files.
_DATASET_FILE = re.compile(
    r"(dataset_(info|dict)|state)\.json|cache-[0-9a-f]{16}.*\.arrow|.*\.lock"
)
_NAMES_SHOWN = 5


def without_dataset_files(sources: Sequence[Source]) -> list[Source]:
    with_arrow = {each.container for each in sources if each.container and each.suffix == ".arrow"}
    return [
        each
        for each in sources
        if not (each.container in with_arrow and _DATASET_FILE.fullmatch(PurePath(each.name).name))
    ]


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
