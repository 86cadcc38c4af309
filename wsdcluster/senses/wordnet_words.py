"""Text as the WordNet tagger sees it: flat arrays of words, with what is known of each beforehand.

The same knowledge serves twice. In training it says which readings are right, and in prediction which
are allowed.

Shapes: S sentences, N words in all, R readings.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core.arrays import ranges
from wsdcluster.core.vocabulary import Numbering, renumbered
from wsdcluster.io.formats.sense_corpora import Token
from wsdcluster.tables.wordnet_senses import ANY_PART, PARTS, Readings, SenseInventory, spelled
from wsdcluster.text.annotated import NONE, Annotated
from wsdcluster.text.normalize import AUXILIARIES, SPELLINGS

NO_SENSE = ANY_PART + 1  # The bit beside those of the parts of speech.
UNKNOWN = ANY_PART | NO_SENSE
_MAX_SENSES = 4  # That are right for one word.
_NEARBY = 1500  # Words on either side. A text of SemCor has 2,000.
# What a word of each kind may be, with "-" for having no sense. Other kinds have none.
_PARTS_OF_KIND = {"N": "n", "MQ": "na-", "V": "v", "B": "va", "X": "v-", "A": "a", "R": "r"}
_PARTICLES = "compound:prt", "prt"
_WORD = re.compile(r"[^ _]+")


def _may_be_auxiliary(word: str) -> bool:
    word = spelled(word)
    return SPELLINGS.get(word, word) in (*AUXILIARIES, *AUXILIARIES.values(), "having")


@dataclass
class FlatText:
    """Sentences end to end.

    Attributes:
        forms: The distinct words.
        lengths: [S] of the sentences.
        form: [N] indexes `forms`.
        place: [N] its position in the text from which these sentences were selected.
        allowed: [N] the bits of the parts of speech that a word may have, and NO_SENSE.
        entry: [N] WordNet's entry for its given lemma, or -1.
        size: [N] the number of words in the token that it begins, or 0 if that is not known.
        senses: [N, any] its right senses, with -1 to fill a row.
    """

    forms: list[str]
    lengths: np.ndarray
    form: np.ndarray
    place: np.ndarray
    allowed: np.ndarray
    entry: np.ndarray
    size: np.ndarray
    senses: np.ndarray

    @classmethod
    def bare(cls, forms: list[str], form: np.ndarray, lengths: np.ndarray) -> "FlatText":
        """With nothing known."""
        allowed, entry, size = (np.full(len(form), value) for value in (UNKNOWN, -1, 0))
        place, senses = np.arange(len(form)), np.zeros((len(form), 0), np.int64)
        return cls(forms, lengths, form, place, allowed, entry, size, senses)

    @classmethod
    def of_lists(cls, sentences: Sequence[Sequence[str]]) -> "FlatText":
        forms = Numbering()
        form = forms.of(word for sentence in sentences for word in sentence)
        return cls.bare(forms.items_, form, np.fromiter(map(len, sentences), np.int64))

    @classmethod
    def of_tokens(
        cls, sentences: Sequence[Sequence[Token]], inventory: SenseInventory
    ) -> tuple["FlatText", np.ndarray]:
        """The words of annotated sentences, and [tokens] the position of each token's first word."""
        split = cache(lambda text: _WORD.findall(text) or [text])
        lists = [[x for token in each for x in split(token.text)] for each in sentences]
        self = cls.of_lists(lists)
        tokens = [token for sentence in sentences for token in sentence]
        sizes = np.array([len(split(token.text)) for token in tokens], np.int64)
        first, entry_of = sizes.cumsum() - sizes, cache(inventory.entry)
        has_none = np.repeat([token.keys == () for token in tokens], sizes)
        self.allowed[has_none], self.size[has_none] = NO_SENSE, 1
        self.senses = np.full((len(self.form), _MAX_SENSES), -1, np.int32)
        for token, at, size in zip(tokens, first.tolist(), sizes.tolist(), strict=True):
            if token.pos:
                pos = PARTS.index(token.pos)
                self.allowed[at], self.size[at] = 1 << pos, size
                self.entry[at] = entry_of(token.lemma, pos) if token.lemma else -1
                for column, key in enumerate((token.keys or ())[:_MAX_SENSES]):
                    self.senses[at, column] = inventory.keys.number(key, -1)
        self.senses[inventory.entry_of(self.senses) != self.entry[:, None]] = -1
        return self, first

    @classmethod
    def of_passage(cls, passage: Annotated, inventory: SenseInventory) -> "FlatText":
        """With what its tags, lemmas and trees say, if it has any."""
        strings, (used, form) = passage.strings, renumbered(passage.words)
        self = cls.bare(strings.spelled(used), form, passage.lengths)
        self.allowed[passage.tags != NONE] = NO_SENSE
        for kinds, parts in _PARTS_OF_KIND.items():
            self.allowed[passage.are(kinds)] = sum(1 << f"{PARTS}-".index(part) for part in parts)
        # Penn's tags do not tell an auxiliary from a main verb.
        may_be_auxiliary = passage.are("VB") & strings.facts(_may_be_auxiliary, passage.words)
        self.allowed[may_be_auxiliary] |= NO_SENSE
        for pos, kinds in enumerate(("N", "VB", "A", "R")):
            at = np.flatnonzero(passage.are(kinds) & (passage.lemmas != NONE))
            lemmas, lemma = renumbered(passage.lemmas[at])
            entries = [inventory.entry(each, pos) for each in strings.spelled(lemmas)]
            self.entry[at] = np.array(entries, np.int64)[lemma]
        if passage.heads is None or passage.relations is None:
            return self
        # Only a tree finds the particle of "gave it up".
        is_particle = strings.facts(_PARTICLES.__contains__, passage.relations)
        for particle in np.flatnonzero(is_particle).tolist():
            verb = passage.heads[particle]
            if verb < particle - 1 and self.entry[verb] >= 0:
                phrase = f"{inventory.lemma(self.entry[verb])}_{self.forms[form[particle]]}"
                if (entry := inventory.entry(phrase, PARTS.index("v"))) >= 0:
                    self.entry[verb], self.allowed[particle] = entry, NO_SENSE
                    self.size[[verb, particle]] = 1
        return self

    @cached_property
    def starts(self) -> np.ndarray:
        """[S] the position of each sentence's first word."""
        return self.lengths.cumsum() - self.lengths

    def select(self, sentences: np.ndarray) -> "FlatText":
        at = ranges(self.starts[sentences], self.lengths[sentences])
        columns = (getattr(self, field.name)[at] for field in fields(self)[2:])
        return FlatText(self.forms, self.lengths[sentences], *columns)

    def only(self, asked: np.ndarray) -> "FlatText":
        """In which all words but those at some positions are known to have no sense."""
        allowed, size = np.full_like(self.allowed, NO_SENSE), np.ones_like(self.size)
        allowed[asked], size[asked] = self.allowed[asked], self.size[asked]
        return replace(self, allowed=allowed, size=size)

    def padded(self) -> tuple[Tensor, Tensor, np.ndarray]:
        """The forms [S, T], the lengths [S], and [N] each word's place among the S * T."""
        inside = np.arange(self.lengths.max()) < self.lengths[:, None]
        form = np.zeros(inside.shape, np.int64)
        form[inside] = self.form
        return torch.from_numpy(form), torch.from_numpy(self.lengths), np.flatnonzero(inside)

    @cached_property
    def cases(self) -> np.ndarray:
        """[N] 0 for lower case, 1 for a capital, and 2 for one that begins the sentence."""
        used, form = np.unique(self.form, return_inverse=True)
        cases = np.array([self.forms[at][:1].isupper() for at in used.tolist()], np.int64)[form]
        cases[self.starts] *= 2
        return cases

    def readings(self, inventory: SenseInventory) -> tuple[Readings, np.ndarray]:
        """All of them, by their first words, and [R] whether each fits what is known."""
        used, form = np.unique(self.form, return_inverse=True)
        ends = (self.starts + self.lengths).repeat(self.lengths)
        found = inventory.readings([self.forms[at] for at in used.tolist()], form, ends)
        # A given lemma is a reading even if no rule leads to it.
        at = np.flatnonzero(self.entry >= 0)
        given = at, at + (self.size[at] - 1).clip(0), self.entry[at], np.ones(len(at), bool)
        found = Readings(*map(np.concatenate, zip(found, given, strict=True)))
        keys = (found.first * len(form) + found.last) * len(inventory.pos) + found.entry
        found = found.select(np.unique(keys, return_index=True)[1])

        size, entry = self.size[found.first], self.entry[found.first]
        words = found.last - found.first + 1
        has_pos = self.allowed[found.first] >> inventory.pos[found.entry] & 1 > 0
        has_lemma = (entry < 0) | (entry == found.entry)
        # A tagger's lemma for "glasses" is glass, and its tag says little of a phrase that begins there.
        fits_tag = (words > 1) | (has_pos & (has_lemma | ~found.is_inflected))
        return found, np.where(size > 0, has_pos & has_lemma & (words == size), fits_tag)


class SenseRanks:
    """The rank and the count that WordNet gives a sense. For an `annotated` corpus, without the text itself.

    WordNet orders senses by their counts in SemCor. So there a rare word's first sense is nearly always
    right, and a network would trust the order more than any other text deserves.
    """

    def __init__(self, inventory: SenseInventory, annotated: FlatText | None = None) -> None:
        self._inventory, self._seen = inventory, None
        if annotated:
            word, column = np.nonzero(annotated.senses >= 0)
            self._seen = np.sort((annotated.senses[word, column].astype(np.int64) << 32) + word)

    def __call__(
        self, owner: np.ndarray, sense: np.ndarray, place: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For all the senses of some readings in order, each with its reading and that one's place."""
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        count = self._inventory.counts[sense]
        if self._seen is not None:
            keys = (sense << 32) + place
            start, stop = self._seen.searchsorted([keys - _NEARBY, keys + _NEARBY])
            count = (count - (stop - start)).clip(0)
            # WordNet breaks ties by falling offset.
            rank = rank[np.lexsort((-self._inventory.synset[sense], -count, owner)).argsort()]
        return rank, count
