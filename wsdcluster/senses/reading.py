"""Reading the occurrences of some words, with ids that mean the same in every release.

"bank#3" is the third "bank" that version 1 of the tokeniser finds, since label sheets hold such ids. The
occurrences that only a later version finds are numbered after those.

Up to release 0.1.0, prose was split and case was folded only if an option said so. Each occurrence also
gets the id that it had then with the same options, for the sheets of that time.
"""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, chain, count, groupby
from typing import Any

from wsdcluster.core.progress import progress
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import Storable, gathered
from wsdcluster.counting.resuming import shared_pass
from wsdcluster.io import encodings
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.prose import splits_prose
from wsdcluster.io.read_options import ReadOptions, affecting_results
from wsdcluster.io.sources import Source, Texts
from wsdcluster.senses.concordance import Concordance, by_first_word, found_in
from wsdcluster.text.document_sentences import (
    Paragraph,
    ParagraphSplitter,
    document_paragraphs,
    paragraphs_near,
    split_at_spaces,
)
from wsdcluster.text.first_rules import FirstRules
from wsdcluster.text.prose_rules import case_folding, rules_for
from wsdcluster.text.sentence_batches import IsWanted, in_batches
from wsdcluster.text.sentence_reader import as_asked, require_running_text, tokenizes

_WORDS_AT_ONCE = 400_000

_Placed = list[
    tuple[str, int]
]  # The words of a paragraph or a sentence, each with its place there.
_Occurrence = tuple[str, str, int]  # The word, how it is written, and its place.


def inputs_of(X: Any, options: ReadOptions) -> list[Input]:
    """`X` is paths, `Texts`, or sentences as lists of words."""
    return detected(X if _names_inputs(X) else Texts(X), options)


def read_concordance(
    found: Sequence[Input], words: Collection[str], folds_unasked: bool = False
) -> Concordance:
    """Several processes share the reading, and all get the result.

    `folds_unasked` says that the option `lowercase` comes from the tables, and not from the user.
    """
    reader = _Reader(found, words, folds_unasked)
    how = affecting_results(vars(found[0].options)) | {"folds_unasked": folds_unasked}
    turns = shared_pass({"words": list(words), "reading": how})
    batches: list[_FoundInBatch] = turns.saved.get("found", [])
    with progress("Finding occurrences", unit="batches") as advance:
        for own in turns.rounds(reader.batches(turns.is_mine)):
            batches = [*batches, *gathered(own or _FoundInBatch(Concordance.of([], ())))]
            turns.reached(found=batches)
            advance(len(batches))
    concordance = Concordance.joined([batch.concordance for batch in batches])
    concordance.ids = _ids([batch.now for batch in batches])
    earlier = _ids([batch.earlier for batch in batches])
    concordance.earlier_ids = earlier if earlier != concordance.ids else None
    announce(found)
    return concordance


@dataclass(eq=False)
class _Numbers(Storable):
    """The occurrences in one batch, as one way of splitting and spelling its words numbers them.

    Attributes:
        words: Each one's spelling.
        numbers: Each one's number in the batch, from 1, or 0 if this way does not find it.
        counts: How many of each word it finds.
    """

    words: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)

    def add(self, own: _Placed, occurrences: _Placed) -> None:
        """`own` are those that this way finds in the part of the text that has the `occurrences`."""
        numbers = defaultdict(list)  # Marks have no size, so two may share a place.
        for word, place in own:
            self.counts[word] = self.counts.get(word, 0) + 1
            numbers[word, place].append(self.counts[word])
        self.words += [word for word, _ in occurrences]
        self.numbers += [(numbers[each] or [0]).pop(0) for each in occurrences]


@dataclass(eq=False)
class _FoundInBatch(Storable):
    """The occurrences in one batch of the text, with their numbers now and in release 0.1.0."""

    concordance: Concordance
    now: _Numbers = field(default_factory=_Numbers)
    earlier: _Numbers = field(default_factory=_Numbers)


def _ids(batches: Sequence[_Numbers]) -> list[str]:
    seen = Counter[str]()
    numbered = []
    for batch in batches:
        for word, number in zip(batch.words, batch.numbers, strict=True):
            numbered.append((word, number and seen[word] + number))
        seen.update(batch.counts)
    later = {word: count(seen[word] + 1) for word, _ in numbered}
    return [f"{word}#{number or next(later[word])}" for word, number in numbered]


def _names_inputs(X: Any) -> bool:
    each = X if isinstance(X, list | tuple) and X else [X]
    return all(isinstance(item, str | os.PathLike | Source | Texts) for item in each)


class _Reader:
    def __init__(self, found: Sequence[Input], words: Collection[str], folds_unasked: bool) -> None:
        options = found[0].options
        self._found, self._wanted, self._folds_unasked = found, words, folds_unasked
        self._all = by_first_word(words)
        self._single = by_first_word(word for word in words if " " not in word)
        self._searched = {max(word.split(" "), key=len) for word in words}
        self._fold = case_folding(options) if options.lowercase else str
        self._fold_as_at_first = str.lower if options.lowercase else str
        self._rules = rules_for(found, options) if any(map(splits_prose, found)) else None
        self._split = ParagraphSplitter(self._rules or FirstRules())
        self._split_as_at_first = ParagraphSplitter(FirstRules())

    def batches(self, is_wanted: IsWanted) -> Iterator[_FoundInBatch]:
        for parts in in_batches(self._found, self._parts, _WORDS_AT_ONCE):
            if is_wanted([part for _, part in parts]):
                now, earlier = _Numbers(), _Numbers()
                concordance = Concordance.of(self._sentences(parts, now, earlier), self._wanted)
                yield _FoundInBatch(concordance, now, earlier)

    def _parts(self, found: Input) -> Iterable[Paragraph | Sentence]:
        """In text that is not split as prose, each line is a paragraph."""
        require_running_text(found)
        if found.format.gives != Gives.TEXT:
            return found.read()
        rules = self._rules if splits_prose(found) else None
        return document_paragraphs(
            found, None if rules else False, bool(rules and rules.mends_pages)
        )

    def _sentences(self, parts: list[Any], now: _Numbers, earlier: _Numbers) -> Iterator[Sentence]:
        """Those that hold any of the words, and some others. Their occurrences get their numbers."""
        for _, run in groupby(parts, lambda part: id(part[0])):
            (found, *_), own = zip(*run, strict=True)
            is_split = splits_prose(found)
            fold = self._fold_as_at_first if is_split else self._fold
            for sentences, at_first, at_spaces in self._split_three_ways(found, own):
                # Phrases are simply numbered in order.
                first = list(self._occurrences([at_first], self._single, fold))
                occurrences = list(
                    self._occurrences(map(_placed, sentences), self._all, self._fold)
                )
                before = first
                if is_split and not found.options.tokenize:
                    before = list(self._occurrences(at_spaces, self._all, self._fold))
                now.add(_spelled(first, False), _spelled(occurrences, False))
                earlier.add(*(_spelled(x, self._folds_unasked) for x in (before, occurrences)))
                for sentence in sentences:
                    sentence.words = list(map(self._fold, sentence.words))
                yield from sentences

    def _split_three_ways(
        self, found: Input, parts: Sequence[Any]
    ) -> Iterator[tuple[list[Sentence], _Placed, Iterable[_Placed]]]:
        """For each part, as written: its sentences, its words by version 1, and its lines' by spaces."""
        cased = replace(found, options=replace(found.options, lowercase=False))
        if found.format.gives != Gives.TEXT:
            for (
                sentence
            ) in parts:  # Tokenising its words may find more, such as one before a comma.
                is_near = not self._all.keys().isdisjoint(map(self._fold, sentence.words))
                if is_near or tokenizes(sentence, found):
                    given = _placed(sentence)
                    yield [as_asked(sentence, cased)], given, [given]
            return
        rules = self._rules if splits_prose(found) else None
        paragraphs = list(paragraphs_near(parts, self._searched, rules, self._fold))
        if not rules:
            for line in chain.from_iterable(map(split_at_spaces, paragraphs)):
                yield [as_asked(line, cased)], _placed(line), []
            return
        unmended = [x._replace(text=encodings.with_plain_spaces(x.written)) for x in paragraphs]
        splits = self._split(paragraphs), self._split_as_at_first(unmended)
        for paragraph, sentences, at_first in zip(unmended, *splits, strict=True):
            words = [word for sentence in at_first for word in _placed(sentence)]
            yield [as_asked(x, cased) for x in sentences], words, _lines_at_spaces(paragraph)

    @staticmethod
    def _occurrences(
        sentences: Iterable[_Placed], wanted: dict[str, list[list[str]]], fold: Callable[[str], str]
    ) -> Iterator[_Occurrence]:
        for words in sentences:
            for word, at, stop in found_in([fold(word) for word, _ in words], wanted):
                yield word, " ".join(each for each, _ in words[at:stop]), words[at][1]


def _spelled(occurrences: list[_Occurrence], as_written: bool) -> _Placed:
    return [(written if as_written else word, place) for word, written, place in occurrences]


def _placed(sentence: Sentence) -> _Placed:
    """A word's place is its offset, or without those the size of the sentence up to its end."""
    places = [start for start, _ in sentence.spans] or accumulate(map(_size, sentence.words))
    return list(zip(sentence.words, places, strict=True))


def _lines_at_spaces(paragraph: Paragraph) -> Iterator[_Placed]:
    for line in re.finditer(".+", paragraph.written):
        text = paragraph.text[slice(*line.span())]
        own = paragraph._replace(offset=paragraph.offset + line.start(), text=text)
        yield from map(_placed, split_at_spaces(own))


def _size(word: str) -> int:
    """A length that neither tokenising nor lower case changes."""
    return sum(map(str.isalnum, unicodedata.normalize("NFKC", word)))
