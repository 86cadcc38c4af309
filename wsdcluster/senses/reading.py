"""Reading the occurrences of some words, with ids that mean the same in every release.

"bank#3" is the third "bank" that version 1 of the tokeniser finds, since label sheets hold such ids. The
occurrences that only a later version finds are numbered after those.
"""

import os
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, count, groupby
from typing import Any

from wsdcluster.counting.resuming import reading_in_turns
from wsdcluster.data.sentence import Sentence
from wsdcluster.io import encodings
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions, affecting_results
from wsdcluster.io.sources import Source, Texts
from wsdcluster.runtime.progress import progress
from wsdcluster.runtime.storage import Storable, gathered
from wsdcluster.senses.concordance import Concordance
from wsdcluster.text.document_sentences import (
    Paragraph,
    ParagraphSplitter,
    document_paragraphs,
    paragraphs_near,
    split_at_spaces,
)
from wsdcluster.text.sentence_batches import IsWanted, in_batches
from wsdcluster.text.sentence_reader import as_asked, require_running_text, tokenizes
from wsdcluster.text.splitting.choosing import case_folding, rules_for
from wsdcluster.text.splitting.first_rules import FirstRules

_WORDS_AT_ONCE = 400_000


def inputs_of(X: Any, options: ReadOptions) -> list[Input]:
    """`X` is paths, `Texts`, or sentences as lists of words."""
    return detected(X if _names_inputs(X) else Texts(X), options)


def read_concordance(found: Sequence[Input], words: Collection[str]) -> Concordance:
    """Several processes share the reading, and all get the result."""
    reader = _Reader(found, words, found[0].options)
    how = affecting_results(vars(found[0].options))
    turns = reading_in_turns({"words": list(words), "reading": how})
    batches: list[_FoundInBatch] = turns.saved.get("found", [])
    with progress("Finding occurrences", unit="batches") as advance:
        for own in turns.rounds(reader.batches(turns.is_mine)):
            batches = [*batches, *gathered(own or _FoundInBatch(Concordance.of([], ()), [], {}))]
            turns.reached(found=batches)
            advance(len(batches))
    concordance = Concordance.joined([batch.concordance for batch in batches])
    concordance.ids = _ids(batches)
    announce(found)
    return concordance


@dataclass(eq=False)
class _FoundInBatch(Storable):
    """The occurrences in one batch of the text.

    Attributes:
        numbers: Each one's number in the batch, from 1, or 0 if version 1 does not find it.
        seen: How many of each word version 1 finds.
    """

    concordance: Concordance
    numbers: list[int]
    seen: dict[str, int]


def _ids(batches: Sequence[_FoundInBatch]) -> list[str]:
    seen = Counter[str]()
    numbered = []
    for batch in batches:
        for name, number in zip(batch.concordance.ids, batch.numbers, strict=True):
            word = name.rpartition("#")[0]
            numbered.append((word, number and seen[word] + number))
        seen.update(batch.seen)
    later = {word: count(seen[word] + 1) for word, _ in numbered}
    return [f"{word}#{number or next(later[word])}" for word, number in numbered]


def _names_inputs(X: Any) -> bool:
    each = X if isinstance(X, list | tuple) and X else [X]
    return all(isinstance(item, str | os.PathLike | Source | Texts) for item in each)


class _Reader:
    def __init__(
        self, found: Sequence[Input], words: Collection[str], options: ReadOptions
    ) -> None:
        self._found, self._wanted, self._options = found, words, options
        self._words = {word for word in words if " " not in word}
        self._searched = {max(word.split(" "), key=len) for word in words}
        self._seen: Counter[str] = Counter()
        self._numbers: list[int] = []  # Of the batch's single words, as in `_FoundInBatch`.
        self._rules = rules_for(found, options) if options.tokenize else None
        self._split = ParagraphSplitter(self._rules or FirstRules())
        self._split_as_at_first = ParagraphSplitter(FirstRules())

    def batches(self, is_wanted: IsWanted) -> Iterator[_FoundInBatch]:
        for parts in in_batches(self._found, self._parts, _WORDS_AT_ONCE):
            if is_wanted([part for _, part in parts]):
                self._seen, self._numbers = Counter(), []
                concordance = Concordance.of(self._sentences(parts), self._wanted)
                of_words = iter(self._numbers)  # Phrases are simply numbered in order.
                numbers = [0 if " " in name else next(of_words) for name in concordance.ids]
                yield _FoundInBatch(concordance, numbers, dict(self._seen))

    def _parts(self, found: Input) -> Iterable[Paragraph | Sentence]:
        """Without rules, each line of a text is a paragraph."""
        require_running_text(found)
        if found.format.gives != Gives.TEXT:
            return found.read()
        rules = self._rules
        return document_paragraphs(
            found, None if rules else False, bool(rules and rules.mends_pages)
        )

    def _sentences(self, parts: list[Any]) -> Iterator[Sentence]:
        """Those that hold any of the words, and some others."""
        fold = case_folding(self._options) if self._options.lowercase else str
        for _, run in groupby(parts, lambda part: id(part[0])):
            (found, *_), own = zip(*run, strict=True)
            if found.format.gives != Gives.TEXT:
                yield from (self._of_words(sentence, found) for sentence in own)
                continue
            paragraphs = list(paragraphs_near(own, self._searched, self._rules, fold))
            if self._rules:
                yield from self._of_prose(found, paragraphs)
            else:
                yield from self._counted(
                    as_asked(x, found) for each in paragraphs for x in split_at_spaces(each)
                )

    def _next(self, word: str) -> int:
        self._seen[word] += 1
        return self._seen[word]

    def _counted(self, sentences: Iterator[Sentence]) -> Iterator[Sentence]:
        for sentence in sentences:
            self._numbers += [self._next(word) for word in sentence.words if word in self._words]
            yield sentence

    def _of_words(self, sentence: Sentence, found: Input) -> Sentence:
        """For a sentence that came as words. Tokenising them may find more, such as one before a comma."""
        if not tokenizes(sentence, found):
            return next(self._counted(iter([as_asked(sentence, found)])))
        numbers = self._numbered(sentence.words, accumulate(map(_size, sentence.words)))
        words = as_asked(sentence, found).words
        for word, end in zip(words, accumulate(map(_size, words)), strict=True):
            if word in self._words:
                self._numbers.append(numbers.get((word, end), 0))
        return sentence

    def _numbered(self, words: Iterable[str], places: Iterable[int]) -> dict[tuple[str, int], int]:
        """The number of each occurrence among the words of version 1, by its word and its place."""
        folded = map(str.lower, words) if self._options.lowercase else words
        return {
            key: self._next(key[0])
            for key in zip(folded, places, strict=True)
            if key[0] in self._words
        }

    def _of_prose(self, found: Input, paragraphs: list[Paragraph]) -> Iterator[Sentence]:
        unmended = [x._replace(text=encodings.with_plain_spaces(x.written)) for x in paragraphs]
        both = zip(self._split(paragraphs), self._split_as_at_first(unmended), strict=True)
        for sentences, at_first in both:
            words = (word for sentence in at_first for word in sentence.words)
            numbers = self._numbered(words, (x[0] for each in at_first for x in each.spans))
            for sentence in (as_asked(each, found) for each in sentences):
                for word, span in zip(sentence.words, sentence.spans, strict=True):
                    if word in self._words:
                        self._numbers.append(numbers.get((word, span[0]), 0))
                yield sentence


def _size(word: str) -> int:
    """A length that neither tokenising nor lower case changes."""
    return sum(map(str.isalnum, unicodedata.normalize("NFKC", word)))
