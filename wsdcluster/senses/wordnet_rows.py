"""The WordNet senses of a batch of text, as rows, TSV, JSON or CoNLL-U.

Shapes: N words, R senses that were given.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from wsdcluster.io.conllu_writer import as_conllu, set_note
from wsdcluster.io.row_writers import cell
from wsdcluster.senses.wordnet_network import Choices
from wsdcluster.tables.wordnet_senses import SenseInventory
from wsdcluster.text import writing
from wsdcluster.text.annotated import NONE, Annotated

_NOTES = "Synset", "Sense", "SenseProb", "SenseWords"  # In the MISC column of a sense's first word.
_THOUSANDTHS = [number / 1000 for number in range(1001)]

# [R] numbers, which may be NONE. Or some values, and [R] indices into them.
Column = np.ndarray | tuple[list[Any], np.ndarray]


def as_rows(columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


@dataclass
class SenseBatch:
    """A `SentenceBatch`, whose results are rows."""

    passage: Annotated
    found: Choices
    inventory: SenseInventory

    @property
    def size(self) -> int:
        return len(self.passage.lengths)

    @property
    def counts(self) -> torch.Tensor:
        """[senses] how often each of WordNet's was given."""
        return torch.from_numpy(self.found.sense).bincount(minlength=len(self.inventory.keys))

    def numbered(self, first: int) -> Iterator[dict[str, Any]]:
        def values(column: Column) -> list[Any]:
            if isinstance(column, tuple):
                return list(map(column[0].__getitem__, column[1].tolist()))
            return [None if number == NONE else number for number in column.tolist()]

        return iter(as_rows({name: values(own) for name, own in self._columns(first).items()}))

    def json(self, first: int) -> bytes:
        return writing.json_rows(self._spelled(first, writing.as_json))

    def tsv(self, first: int) -> writing.Column:
        cells = self._spelled(first, lambda value: " ".join(cell(value).split())).values()
        parts = [part for own in cells for part in (own, "\t")]
        return writing.joined(*parts[:-1], "\n")

    def conllu(self, first: int) -> writing.Column:
        passage, found, inventory = self.passage, self.found, self.inventory
        notes: list[Sequence[str]] = [
            (inventory.names[synset], inventory.keys[sense], f"{share:.3f}", f"{size}" * (size > 1))
            for synset, sense, share, size in zip(
                inventory.synset[found.sense].tolist(),
                found.sense.tolist(),
                found.probability.tolist(),
                (found.last - found.first + 1).tolist(),
                strict=True,
            )
        ]
        number = np.full(len(passage.words), len(notes))
        number[found.first] = range(len(notes))
        if not passage.has_rows:
            pairs = (zip(_NOTES, own, strict=True) for own in notes)
            cells = ["|".join(f"{key}={value}" for key, value in own if value) for own in pairs]
            return writing.conllu(passage, first, writing.picked([*cells, ""], number))
        notes.append([""] * len(_NOTES))  # It removes those of an earlier run.
        rows = (row for sentence in passage.given for row in sentence.word_rows)
        for row, at in zip(rows, number.tolist(), strict=True):
            for key, value in zip(_NOTES, notes[at], strict=True):
                set_note(row, key, value)
        return writing.column(list(map(as_conllu, passage.given)))

    def _spelled(self, first: int, spell: Callable[[Any], str]) -> dict[str, writing.Column]:
        return {
            name: writing.picked(list(map(spell, own[0])), own[1])
            if isinstance(own, tuple)
            else writing.numbers_or(spell(None), own)
            for name, own in self._columns(first).items()
        }

    def _columns(self, first: int) -> dict[str, Column]:
        passage, found = self.passage, self.found
        sentence, start = passage.sentence[found.first], passage.start[found.first]
        senses, sense = np.unique(found.sense, return_inverse=True)
        of_senses = {k: (own, sense) for k, own in self.inventory.described(senses, {}).items()}
        gloss = of_senses.pop("gloss")
        return {
            "document": (passage.documents, sentence),
            "sentence": first + sentence,
            "id": found.first - start + 1,
            "last_id": found.last - start + 1,
            "start": passage.offsets[found.first, 0],
            "end": passage.offsets[found.last, 1],
            "text": (self._texts(), np.arange(len(sense))),
            **of_senses,
            "probability": (_THOUSANDTHS, np.rint(1000 * found.probability).astype(np.int64)),
            "gloss": gloss,
        }

    def _texts(self) -> list[str]:
        passage, (first, last, *_) = self.passage, self.found
        if passage.written and passage.spans is not None:
            spans = map(slice, passage.spans[first, 0].tolist(), passage.spans[last, 1].tolist())
            return list(map(passage.written.text.__getitem__, spans))
        words = passage.strings.spelled(passage.words)
        return [" ".join(words[at]) for at in map(slice, first.tolist(), (last + 1).tolist())]
