"""A table under the words that a model's normaliser makes, so that it can be joined with counts.

A table of running text knows "share" and "shares", and a model counts both as "share". Each
normalised word takes the row of one form. That is the base form where it is common enough, because
distributional classes keep singulars apart from plurals, and infinitives from past tenses.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wsdcluster.core.ambiguity import VERB_MARK, unmarked
from wsdcluster.core.thesaurus import Thesaurus
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.core.word_classes import WordClasses
from wsdcluster.core.word_table import WordTable
from wsdcluster.text.normalize import NAME, Normalizer

# A form stands for its word only if its frequency rank is within this factor of the commonest form's.
_RANK_FACTOR = 10


@dataclass
class Respeller:
    """Converts tables to a model's normalised words. A `kind` is N for nouns or V for verbs.

    Attributes:
        normalizer: The model's normaliser.
        training_words: The normalised words that the model has counts for.
    """

    normalizer: Normalizer
    training_words: list[str]

    def classes(
        self, table: WordClasses, kinds: str, key: Callable[[str], str] = str
    ) -> WordClasses:
        """The classes, with their words read as each of `kinds`. `key` is applied to each last."""
        rows: dict[str, int] = {}
        for kind in kinds:
            for word, row in self._rows(table, kind, self._normalized(table, kind)).items():
                rows.setdefault(key(word), row)
        kept = np.fromiter(rows.values(), np.int64)
        return replace(
            table,
            words=Vocabulary(list(rows)),
            frequencies=table.frequencies[kept],
            leaf=table.leaf[kept],
            contexts=[],
            spelling=None,
        )

    def thesaurus(self, table: Thesaurus, kinds: str, top_k: int) -> Thesaurus:
        """The thesaurus, with its words read as each of `kinds`, and up to `top_k` neighbours.

        A noun's neighbours are nouns, and a verb's are verbs. A dropped neighbour leaves -1 in its
        place, so -1 may stand anywhere in a row.
        """
        rows: dict[str, int] = {}
        parts = []
        for kind in kinds:
            normalized = self._normalized(table, kind)
            found = self._rows(table, kind, normalized)
            new = {word: row for word, row in found.items() if word not in rows}
            parts.append((normalized, np.fromiter(new.values(), np.int64)))
            rows |= new
        words = Vocabulary(list(rows))
        neighbours = np.concatenate(
            [
                np.append(words.positions(normalized), -1)[table.neighbours[kept, :top_k]]
                for normalized, kept in parts
            ]
        )
        neighbours[neighbours == np.arange(len(words))[:, None]] = -1
        scores = table.scores[np.fromiter(rows.values(), np.int64), :top_k] * (neighbours >= 0)
        return Thesaurus(words, neighbours, scores, None)

    def _normalized(self, table: WordTable, kind: str) -> list[str | None]:
        """Each of the table's words as the model would count it, or None if it is not of this kind."""
        spelling = table.known_spelling()
        forms = [spelling.form_of(word, kind) for word in table.words]
        if self._was_normalized_alike(table):
            return [
                form and (form if self.normalizer.verbs_apart else unmarked(form)) for form in forms
            ]
        words = [form and self.normalizer.word(form) for form in forms]
        # No single capitalised word can stand for all names.
        return [
            None if word == NAME != form else word for word, form in zip(words, forms, strict=True)
        ]

    def _rows(self, table: WordTable, kind: str, normalized: list[str | None]) -> dict[str, int]:
        """For each normalised word, the row of the table that stands for it."""
        forms_of: dict[str, list[tuple[int, int]]] = {}
        for rank, row in enumerate(table.by_frequency(), 1):
            if word := normalized[row]:
                forms_of.setdefault(word, []).append((rank, row))
        rows = {word: _base_form(table, word, forms) for word, forms in forms_of.items()}
        if self._was_normalized_alike(table):
            return rows
        # The table's own lemmas know forms that the model's normaliser does not, such as "bought".
        spelling = table.known_spelling()
        asked = {word: word for word in self.training_words}
        asked |= {form: self.normalizer.word(form) for form in spelling.lemmas}
        forms = [form for form in asked if form.endswith(VERB_MARK) == (kind == "V")]
        for form, row in zip(forms, spelling.find(table.words, forms).tolist(), strict=True):
            if row >= 0:
                rows.setdefault(asked[form], row)
        return rows

    def _was_normalized_alike(self, table: WordTable) -> bool:
        other = table.spelling and table.spelling.normalizer
        return isinstance(other, Normalizer) and other.agrees_with(self.normalizer)


def _base_form(table: WordTable, word: str, forms: list[tuple[int, int]]) -> int:
    """The row of the form that stands for a word: the word itself, or else the shortest form.

    `forms` has the (frequency rank, row) of each form, the commonest first. Rare ones are ignored.
    """
    if len(forms) == 1:
        return forms[0][1]
    common = [row for rank, row in forms if rank <= _RANK_FACTOR * forms[0][0]]
    return min(common, key=lambda row: (table.words[row] != unmarked(word), len(table.words[row])))
