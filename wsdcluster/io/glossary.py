"""Several files on one vocabulary, opened together for a page or for a thesaurus.

Each is a saved model, counts, another tool's table or a list of terms. The terms say which words matter
beside the commonest, and under which spellings a table may have them.
"""

import os
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wsdcluster.core import storage
from wsdcluster.core.model_file import ModelFile, kind_of
from wsdcluster.core.progress import log
from wsdcluster.core.thesaurus import Thesaurus
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.errors import SettingError
from wsdcluster.io.archives import single_source
from wsdcluster.io.formats.count_tables import is_model_file
from wsdcluster.io.formats.word_lists import read_table_file
from wsdcluster.io.loading import build_model, read_model_file
from wsdcluster.io.sources import file_source

COUNTS, TERMS = ("Counts", "Corpus"), "list of terms"
VECTOR_WORDS = 20_000  # The time to find neighbours grows as the square of this.
_READ_AS_RECORDS = (
    "BrownClustering", "ContextClustering", "TwoDClustering", "PrepositionClustering",
    "LinThesaurus", "PmiVectors",
)  # fmt: skip


@dataclass
class Subject:
    """One of the things that were given.

    Attributes:
        name: The name of its file, or else its kind.
        kind: The name of its class, or TERMS.
        content: A model, its `Record`, a table, or the rows of terms. Saved counts stay a path.
        stored_summary: That of a saved file's header, if `content` cannot give one.
    """

    name: str
    kind: str
    content: Any
    stored_summary: dict[str, Any] | None = None

    @classmethod
    def of(cls, given: Any, encoding: str | None = None) -> "Subject":
        """A saved table or counts are opened without torch."""
        if not isinstance(given, str | os.PathLike):
            kind = TERMS if _are_rows(given) else kind_of(given)
            if kind != TERMS and not hasattr(given, "summary"):
                raise SettingError(f"expected a model, counts or terms, and got {given!r:.60}.")
            return cls(kind, kind, given)
        path = Path(given).expanduser()
        if _is_text(path):
            return replace(cls.of(read_table_file(single_source(path), encoding)), name=path.name)
        header = ModelFile.mapped(path)
        if header.summary and header.kind in COUNTS:
            return cls(path.name, header.kind, path, header.summary)
        file = read_model_file(path)
        if file.summary and file.kind in _READ_AS_RECORDS:
            return cls(path.name, file.kind, storage.record(file), file.summary)
        return cls(path.name, file.kind, build_model(file))

    def summary(self) -> dict[str, Any]:
        if self.kind == TERMS:
            return {"terms": len(self.content)}
        return self.stored_summary or self.content.summary()


@dataclass
class Glossary:
    subjects: list[Subject]

    @classmethod
    def of(cls, given: Any, encoding: str | None = None) -> "Glossary":
        """From a path or an object, or from a list of them."""
        if isinstance(given, Glossary):
            return given
        listed = given if isinstance(given, list | tuple) and not _are_rows(given) else [given]
        if not listed:
            raise SettingError("the list is empty. Give a model, counts or terms.")
        if encoding and not any(_is_text(Path(path)) for path in listed):
            log.warning("--encoding has no effect on a saved model or a run.")
        return cls([Subject.of(each, encoding) for each in listed])

    @cached_property
    def terms(self) -> dict[str, dict[str, Any]]:
        """The row of each term, in the order of the lists. Its `spellings` are those to look for."""
        found: dict[str, dict[str, Any]] = {}
        for row in (row for each in self.subjects if each.kind == TERMS for row in each.content):
            written = [row["term"], *(row.get("forms") or ())]
            acronyms = filter(None, [row.get("acronym")])  # Not in lower case: "WHO" is not "who".
            spellings = [
                written[0],
                written[0].lower(),
                *written,
                *map(str.lower, written),
                *acronyms,
            ]
            own = {"forms": written[1:], "spellings": list(dict.fromkeys(spellings))}
            found.setdefault(row["term"], {**row, **own})
        return found

    def terms_in(self, words: Container[str]) -> dict[str, str]:
        """For each term that is among the words, the first of its spellings there."""
        found = (
            (term, next((each for each in row["spellings"] if each in words), None))
            for term, row in self.terms.items()
        )
        return {term: word for term, word in found if word}

    def chosen(self, words: Vocabulary, by_frequency: Iterable[int], most: int) -> np.ndarray:
        """The positions in `words` of the first `most` terms there, and then of the `most` commonest."""
        ranked = list(by_frequency)
        listed = words.positions(self.terms_in(words).values()).tolist()
        return np.array(list(dict.fromkeys(listed[:most] + ranked[:most])), np.int64)

    def neighbours(self, table: Thesaurus | WordVectors, top_k: int) -> Thesaurus:
        """A thesaurus as it is. Of vectors, the neighbours of the chosen words among one another."""
        if isinstance(table, Thesaurus):
            return table
        rows = self.chosen(table.words, table.by_frequency(), VECTOR_WORDS)
        words = Vocabulary([table.words[row] for row in rows.tolist()])
        return WordVectors(words, table.vectors[rows]).thesaurus(top_k, len(rows))


def _is_text(path: Path) -> bool:
    return path.is_file() and not is_model_file(file_source(path))


def _are_rows(given: Any) -> bool:
    return isinstance(given, list | tuple) and bool(given) and isinstance(given[0], Mapping)
