"""Reading the occurrences of some words, with ids that mean the same in every release.

"bank#3" is the third "bank" that version 1 of the tokeniser finds, since label sheets hold such ids. The
occurrences that only a later version finds are numbered after those.
"""

import os
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any

from wsdcluster.data.sentence import Sentence
from wsdcluster.io import encodings
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Source, Texts
from wsdcluster.senses.concordance import Concordance
from wsdcluster.text.document_sentences import (
    Paragraph,
    ParagraphSplitter,
    in_batches,
    paragraphs_near,
    split_at_spaces,
)
from wsdcluster.text.sentence_reader import as_asked, require_running_text, tokenizes
from wsdcluster.text.splitting.choosing import case_folding, rules_for
from wsdcluster.text.splitting.first_rules import FirstRules


def inputs_of(X: Any, options: ReadOptions) -> list[Input]:
    """`X` is paths, `Texts`, or sentences as lists of words."""
    return detected(X if _names_inputs(X) else Texts(X), options)


def read_concordance(found: Sequence[Input], words: Collection[str]) -> Concordance:
    reader = _Reader(found, words, found[0].options)
    concordance = Concordance.of(reader.sentences(), words)
    ids = iter(reader.ids())  # Phrases are simply numbered in order.
    concordance.ids = [name if " " in name else next(ids) for name in concordance.ids]
    announce(found)
    return concordance


def _names_inputs(X: Any) -> bool:
    each = X if isinstance(X, list | tuple) and X else [X]
    return all(isinstance(item, str | os.PathLike | Source | Texts) for item in each)


class _Reader:
    def __init__(
        self, found: Sequence[Input], words: Collection[str], options: ReadOptions
    ) -> None:
        self._found, self._options = found, options
        self._words = {word for word in words if " " not in word}
        self._searched = {max(word.split(" "), key=len) for word in words}
        self._seen: Counter[str] = Counter()
        self._numbers: list[tuple[str, int | None]] = []  # None if version 1 does not find it.

    def sentences(self) -> Iterator[Sentence]:
        """Those that hold any of the words, and some others."""
        options = self._options
        rules = rules_for(self._found, options) if options.tokenize else None
        fold = case_folding(options) if options.lowercase else str
        for each in self._found:
            require_running_text(each)
            if each.format.gives != Gives.TEXT:
                yield from (self._of_words(sentence, each) for sentence in each.read())
                continue
            paragraphs = paragraphs_near(each, self._searched, rules, fold)
            if rules:
                yield from self._of_prose(each, paragraphs, rules)
            else:
                yield from self._counted(
                    as_asked(x, each) for p in paragraphs for x in split_at_spaces(p)
                )

    def ids(self) -> list[str]:
        """Of the occurrences in the `sentences`, once those have been read."""
        return [f"{word}#{number or self._next(word)}" for word, number in self._numbers]

    def _next(self, word: str) -> int:
        self._seen[word] += 1
        return self._seen[word]

    def _counted(self, sentences: Iterator[Sentence]) -> Iterator[Sentence]:
        for sentence in sentences:
            self._numbers += [
                (word, self._next(word)) for word in sentence.words if word in self._words
            ]
            yield sentence

    def _of_words(self, sentence: Sentence, found: Input) -> Sentence:
        """For a sentence that came as words. Tokenising them may find more, such as one before a comma."""
        if not tokenizes(sentence, found):
            return next(self._counted(iter([as_asked(sentence, found)])))
        numbers = self._numbered(sentence.words, accumulate(map(_size, sentence.words)))
        words = as_asked(sentence, found).words
        for word, end in zip(words, accumulate(map(_size, words)), strict=True):
            if word in self._words:
                self._numbers.append((word, numbers.get((word, end))))
        return sentence

    def _numbered(self, words: Iterable[str], places: Iterable[int]) -> dict[tuple[str, int], int]:
        """The number of each occurrence among the words of version 1, by its word and its place."""
        folded = map(str.lower, words) if self._options.lowercase else words
        return {
            key: self._next(key[0])
            for key in zip(folded, places, strict=True)
            if key[0] in self._words
        }

    def _of_prose(
        self, found: Input, paragraphs: Iterator[Paragraph], rules: FirstRules
    ) -> Iterator[Sentence]:
        split, split_as_at_first = ParagraphSplitter(rules), ParagraphSplitter(FirstRules())
        for batch in in_batches(paragraphs):
            unmended = [x._replace(text=encodings.with_plain_spaces(x.written)) for x in batch]
            for sentences, at_first in zip(split(batch), split_as_at_first(unmended), strict=True):
                words = (word for sentence in at_first for word in sentence.words)
                numbers = self._numbered(words, (x[0] for each in at_first for x in each.spans))
                for sentence in (as_asked(each, found) for each in sentences):
                    for word, span in zip(sentence.words, sentence.spans, strict=True):
                        if word in self._words:
                            self._numbers.append((word, numbers.get((word, span[0]))))
                    yield sentence


def _size(word: str) -> int:
    """A length that neither tokenising nor lower case changes."""
    return sum(map(str.isalnum, unicodedata.normalize("NFKC", word)))
