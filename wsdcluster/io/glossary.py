"""Several files on one vocabulary, opened together for a page or for a thesaurus.

Each is a saved model, counts, another tool's table or a list of terms. The terms say which words matter
beside the commonest, and under which spellings a table may have them.
"""

import math
import os
import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wsdcluster.core import storage
from wsdcluster.core.model_file import ModelFile, has_field, kind_of
from wsdcluster.core.progress import log
from wsdcluster.core.recipe import Terms
from wsdcluster.core.thesaurus import Thesaurus
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.errors import InputError, SettingError
from wsdcluster.io.archives import single_source
from wsdcluster.io.formats.count_tables import is_model_file
from wsdcluster.io.formats.word_lists import holds_classes, read_table_file
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Sample
from wsdcluster.io.loading import build_model, read_model_file
from wsdcluster.io.sources import Source, file_source
from wsdcluster.io.term_lists import MAX_WORDS, TermRow, names_terms, read_term_rows, whole_rows

COUNTS, TERMS = ("Counts", "Corpus"), "list of terms"
VECTOR_WORDS = 20_000  # The time to find neighbours grows as the square of this.
_TABLE_SHARE = 0.8  # Of its lines, that have the shape of a row.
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
        if _are_rows(given):
            return cls(TERMS, TERMS, whole_rows(given))
        if has_field(given, "terms_"):
            return cls.of(given.rows())
        if not isinstance(given, str | os.PathLike):
            if not hasattr(given, "summary"):
                raise SettingError(f"expected a model, counts or terms, and got {given!r:.60}.")
            return cls(kind_of(given), kind_of(given), given)
        path = Path(given).expanduser()
        if _is_text(path):
            source = single_source(path)
            if not _lists_terms(source, encoding):
                return replace(cls.of(read_table_file(source, encoding)), name=path.name)
            if not (rows := read_term_rows(source, encoding)):
                raise InputError("the list has no term. Write one on each line.", path)
            return cls(path.name, TERMS, rows)
        header = ModelFile.mapped(path)
        if header.summary and header.kind in COUNTS:
            return cls(path.name, header.kind, path, header.summary)
        file = read_model_file(path)
        if file.summary and file.kind in _READ_AS_RECORDS:
            return cls(path.name, file.kind, storage.record(file), file.summary)
        return replace(cls.of(build_model(file)), name=path.name)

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
        paths = (Path(each).expanduser() for each in listed if isinstance(each, str | os.PathLike))
        if encoding and not any(map(_is_text, paths)):
            log.warning("--encoding has no effect on a saved model.")
        return cls([Subject.of(each, encoding) for each in listed])

    @cached_property
    def terms(self) -> dict[str, TermRow]:
        """What is known of each term, in the order of the lists, and the `spellings` to look for."""
        found: dict[str, TermRow] = {}
        for row in (row for each in self.subjects if each.kind == TERMS for row in each.content):
            own = {name: value for name, value in row.items() if _is_filled(name, value)}
            spellings = [x for form in (own["term"], *own["forms"]) for x in (form, form.lower())]
            spellings += filter(None, [own.get("acronym")])  # As it is written: "WHO" is not "who".
            found.setdefault(own["term"], own | {"spellings": list(dict.fromkeys(spellings))})
        return found

    def terms_in(self, words: Container[str]) -> dict[str, str]:
        """For each term that is among the words, the first of its spellings there."""
        found = (
            (term, next((each for each in row["spellings"] if each in words), None))
            for term, row in self.terms.items()
        )
        return {term: word for term, word in found if word}

    def chosen(
        self, words: Vocabulary, by_frequency: Iterable[int], most: int, remembered: Terms
    ) -> np.ndarray:
        """The positions in `words` of the first `most` terms there, and then of the `most` commonest.

        After the listed terms come those that the words were counted with, the commonest first.
        """
        ranked = list(by_frequency)
        names = {line.partition("\t")[0].lower() for line in remembered}
        terms = words.positions(self.terms_in(words).values()).tolist()
        terms += (at for at in (ranked if names else ()) if words[at].lower() in names)
        first_terms = list(dict.fromkeys(terms))[:most]
        return np.array(list(dict.fromkeys(first_terms + ranked[:most])), np.int64)

    def chosen_of(self, table: Thesaurus | WordVectors, most: int) -> list[int]:
        remembered = table.spelling.terms if table.spelling else ()
        return self.chosen(table.words, table.by_frequency(), most, remembered).tolist()

    def neighbours(self, table: Thesaurus | WordVectors, top_k: int) -> Thesaurus:
        """A thesaurus as it is. Of vectors, the neighbours of the chosen words among one another."""
        if isinstance(table, Thesaurus):
            return table
        rows = self.chosen_of(table, VECTOR_WORDS)
        words = Vocabulary([table.words[row] for row in rows])
        return WordVectors(words, table.vectors[rows], table.spelling).thesaurus(top_k, len(rows))


def _is_text(path: Path) -> bool:
    return path.is_file() and not is_model_file(file_source(path))


def _lists_terms(source: Source, encoding: str | None) -> bool:
    """A table's rows end in numbers, or all have a word and its class. It may hold the word "term"."""
    lines = Sample.of(source, encoding).lines
    are_numbered = [line.rstrip()[-1:].isdecimal() for line in lines]
    if names_terms(source, encoding):
        return not all(are_numbered)
    sizes = [len(re.split(r"[\s,;|]+", line.strip())) for line in lines]
    has_columns = fraction(lines, lambda line: "\t" in line.strip()) > 0.5
    is_table = has_columns or max(sum(are_numbered), sizes.count(2)) > _TABLE_SHARE * len(lines)
    is_json = lines[0].startswith('{"')
    return not (is_table or is_json) and max(sizes) <= MAX_WORDS and holds_classes(source, encoding)


def _is_filled(column: str, value: Any) -> bool:
    """pandas has NaN for an empty cell, and JSON may have anything anywhere."""
    if column in ("count", "documents", "score"):
        return isinstance(value, int | float) and math.isfinite(value)
    return column == "forms" or isinstance(value, str)


def _are_rows(given: Any) -> bool:
    return isinstance(given, list | tuple) and bool(given) and isinstance(given[0], Mapping)
