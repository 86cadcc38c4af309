"""Raw text cut finely into segments, from which a `Segmenter` makes the words of a treebank.

The rules' tokens are cut again wherever some treebank has a word end: "well", "-", "known". Before each
segment is a gap, whose type is what the rules propose there. The segmenter chooses a boundary for it:
none, a word within a token, a token, or a sentence. Its examples come from the treebank's own text.

Shapes: G segments.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache
from itertools import pairwise

import numpy as np
import regex

from wsdcluster.core import arrays
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.vocabulary import Strings
from wsdcluster.io.formats.conllu import ID, MISC
from wsdcluster.text.annotated import NONE, Annotated
from wsdcluster.text.languages import language_named
from wsdcluster.text.prose_rules import LearnedRules
from wsdcluster.text.splitter import LINE, MAX_UNITS, Splitter
from wsdcluster.text.treebank_words import TreebankWords

BOUNDARIES = NO_BOUNDARY, WORD, TOKEN, SENTENCE = range(4)
# Saved models know the gaps by these numbers. Those up to SPACE have white space.
GAPS = NEW_LINE, SPACED_END, SPACE, END, TOUCH, INSIDE, BEFORE_PRONOUN, IN_A_SCRIPT = range(8)
PROPOSED = np.array([SENTENCE, SENTENCE, TOKEN, SENTENCE, TOKEN, NO_BOUNDARY, TOKEN, NO_BOUNDARY])
# What proposes to split a segment into words.
SPLITS = NO_SPLIT, CONTRACTION, AFFIX = range(3)

_SENTENCES_ON_A_LINE = 10  # For a treebank without paragraphs.
_UNSPACED = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}ー]"
_IS_UNSPACED = regex.compile(_UNSPACED)
_IS_AN_ADDRESS = re.compile(r"[@#]|://|^www\.|\.[a-z]{2,4}$")
_SEGMENT = rf"""(?={_UNSPACED})\X
    | \p{{L}}*\p{{Lu}}\p{{L}}*-\d\w*+(?:[./]\d\w*)*+        # IL-6
    | \d(?:[.,:]?\d)*+(?=\p{{L}}+$)                         # 10 in 10am
    | -++ | \.++$
    | (?:(?!{_UNSPACED}|\.+$)[^-'])++(?:(?<=[-+\u2212]/)-|-/[-+])?'?
    | ."""
_HAS_WORDS = re.compile(r"\w")
_OPENS_A_PARAGRAPH = re.compile(r"#\s*new(par|doc)")


@dataclass(frozen=True)
class _Cutter:
    """`pronouns` are those that a hyphen ties to their verb, as in "vient-il"."""

    pronouns: frozenset[str]

    def __call__(self, token: str) -> list[str]:
        if token.isascii() and token.isalpha():
            return [token]
        if not _HAS_WORDS.search(token) or _IS_AN_ADDRESS.search(token):
            return [token]
        return _pattern(self.pronouns).findall(token, concurrent=False)

    def gap_before(self, segment: str) -> int:
        """Inside a token."""
        if _IS_UNSPACED.match(segment):
            return IN_A_SCRIPT
        return BEFORE_PRONOUN if segment[0] == "-" and segment[-1] != "-" else INSIDE


@cache
def _pattern(pronouns: frozenset[str]) -> "regex.Pattern[str]":
    names = "|".join(sorted(pronouns))
    tied = rf"(?i:-(?:t-)?(?:{names})(?=(?:-(?:{names}))?$)) | " if pronouns else ""
    return regex.compile(tied + _SEGMENT, regex.VERBOSE | regex.DOTALL)


@cache
def _cutter(language: str) -> _Cutter:
    return _Cutter(language_named(language).tied_pronouns)


@dataclass
class Segments:
    """The segments of a passage.

    Attributes:
        ids: [G] of the passage's strings.
        gaps: [G] the type of the gap before each.
        splits: [G] what proposes to split each.
        spans: [G, 2] as in the passage.
    """

    passage: Annotated
    ids: np.ndarray
    gaps: np.ndarray
    splits: np.ndarray
    spans: np.ndarray

    @classmethod
    def of(cls, passage: Annotated, language: str, words: TreebankWords) -> "Segments":
        """The passage has the rules' tokens, and their spans."""
        strings, spans, cutter = passage.strings, passage.spans, _cutter(language)
        assert spans is not None
        ids, sizes = strings.expanded(cutter, passage.words)
        first, ended = sizes.cumsum() - sizes, np.append(LINE, passage.ends[:-1])
        is_spaced = spans[:, 0] > np.roll(spans[:, 1], 1)
        gaps = strings.facts(cutter.gap_before, ids, np.uint8)
        gaps[first] = np.where(is_spaced, SPACE, TOUCH) - (ended > 0)
        gaps[first[ended >= LINE]] = NEW_LINE

        lengths = strings.facts(len, ids, np.int32)
        stops = lengths.cumsum()
        stops += (spans[:, 0] - (stops - lengths)[first]).repeat(sizes)
        own = np.column_stack([stops - lengths, stops])
        last = first + sizes - 1
        is_respelled = stops[last] != spans[:, 1]
        own[last, 1] = spans[:, 1]
        if written := passage.written:
            for at in np.flatnonzero(is_respelled & (sizes > 1)).tolist():
                parts, (start, stop) = slice(first[at], last[at] + 1), spans[at]
                own[parts] = start + _aligned(strings.spelled(ids[parts]), written.text[start:stop])
        return cls(passage, ids, gaps, strings.facts(_Proposer(words), ids, np.uint8), own)

    def joined(self, boundaries: np.ndarray, is_split: np.ndarray) -> tuple[Annotated, np.ndarray]:
        """The words that these `boundaries` [G] give, and which of them may be split further."""
        first = np.flatnonzero(boundaries > NO_BOUNDARY)
        stop, strings = np.append(first[1:], len(self.ids)), self.passage.strings
        words, long = self.ids[first], np.flatnonzero(stop - first > 1)
        sizes = (stop - first)[long]
        inside = arrays.ranges(first[long], sizes)
        has_space = (self.gaps[inside] <= SPACE) & (boundaries[inside] == NO_BOUNDARY)
        texts = list(map(" ".__mul__, has_space.tolist()))
        texts = list(map(str.__add__, texts, strings.spelled(self.ids[inside])))
        edges = pairwise([0, *sizes.cumsum().tolist()])
        words[long] = strings.of("".join(texts[slice(*own)]) for own in edges)

        in_token = boundaries[first] == WORD
        ends = np.append(boundaries[first[1:]] == SENTENCE, True).astype(np.uint8)
        last = np.flatnonzero(ends)
        lengths = np.diff(last, prepend=-1)
        cuts = arrays.steps_within(last - lengths, lengths, MAX_UNITS)
        ends[cuts], in_token[cuts + 1] = 1, False
        spans = np.column_stack([self.spans[first, 0], self.spans[stop - 1, 1]])
        may_split = is_split[first] & ~in_token & ~np.roll(in_token, -1)
        may_split[long] = False
        return self.passage.with_words(words, ends, spans=spans, in_token=in_token), may_split


@dataclass(frozen=True)
class _Proposer:
    words: TreebankWords

    def __call__(self, segment: str) -> int:
        if segment.lower() in self.words.contractions:
            return CONTRACTION
        return AFFIX if len(self.words.parts(segment)) > 1 else NO_SPLIT


def _aligned(segments: list[str], written: str) -> np.ndarray:
    """[segments, 2] their spans in a token that is written otherwise, as with entities or a line break."""
    token = "".join(segments)
    places = np.zeros((len(token), 2), int)  # Of each character.
    for change, low, high, start, stop in SequenceMatcher(None, token, written).get_opcodes():
        is_equal = change == "equal"
        places[low:high] = np.arange(start, stop)[:, None] + (0, 1) if is_equal else (start, stop)
    stops = np.cumsum(list(map(len, segments)))
    edges = np.column_stack([places[np.append(0, stops[:-1]), 0], places[stops - 1, 1]]).ravel()
    edges[[0, -1]] = 0, len(written)
    return np.maximum.accumulate(edges).reshape(-1, 2)


@dataclass
class SegmentExamples:
    """The segments of a treebank's text, with the right answers.

    Attributes:
        boundaries: [G]
        is_split: [G] for a whole token that has a proposal, 1 if it has several words. Else 0 or NONE.
        kinds: [G] the kind of the word in which each segment starts, as a byte.
    """

    segments: Segments
    boundaries: np.ndarray
    is_split: np.ndarray
    kinds: np.ndarray

    @classmethod
    def of(
        cls, trees: Sequence[Sentence], language: str, words: TreebankWords
    ) -> "SegmentExamples":
        has_paragraphs = any("newpar" in line for tree in trees for line in tree.comments)
        parts: list[str] = []
        rows = []  # For each word whose start is known: that, its token's end, and the answers there.
        offset, is_spaced, shows_spaces = 0, True, False
        for number, tree in enumerate(trees):
            opens_line = number % _SENTENCES_ON_A_LINE == 0
            if has_paragraphs:
                opens_line = any(map(_OPENS_A_PARAGRAPH.match, tree.comments))
            boundary = SENTENCE
            for form, first, stop, has_space_after in _tokens(tree):
                gap = "\n" if opens_line and boundary == SENTENCE else " " * is_spaced
                parts += gap, form
                start, offset = offset + len(gap), offset + len(gap) + len(form)
                is_spelled = stop == first + 1 or "".join(tree.words[first:stop]) == form
                for at in range(first, stop if is_spelled else first + 1):
                    rows.append((start, offset, boundary, stop > first + 1, ord(tree.kinds[at])))
                    start, boundary = start + len(tree.words[at]), WORD
                boundary, is_spaced = TOKEN, has_space_after
                shows_spaces |= not is_spaced
        strings = Strings()
        splitter = Splitter(LearnedRules(language_named(language), "", words.stops, False), strings)
        tokens = splitter(splitter.table.cut(["".join([*parts, "\n"]).encode()]), with_spans=True)
        passage = Annotated.of_words(strings, tokens.words, tokens.ends, spans=tokens.spans)
        segments = Segments.of(passage, language, words)

        starts, stops, boundaries, is_split, kinds = np.array(rows).T
        word = starts.searchsorted(segments.spans[:, 0], "right") - 1
        boundaries = boundaries[word] * (starts[word] == segments.spans[:, 0])
        proposed = PROPOSED[segments.gaps]
        if not shows_spaces:  # Text that is spaced otherwise would mislead about sentences.
            boundaries = np.where((boundaries >= TOKEN) & (proposed >= TOKEN), proposed, boundaries)
        boundaries[segments.gaps == NEW_LINE] = SENTENCE
        is_asked = (boundaries >= TOKEN) & (stops[word] == segments.spans[:, 1])
        is_split = np.where(is_asked & (segments.splits > NO_SPLIT), is_split[word], NONE)
        return cls(segments, boundaries, is_split, kinds[word])


def _tokens(tree: Sentence) -> Iterator[tuple[str, int, int, bool]]:
    """Each token's form, its first word, the word after its last, and whether a space follows it."""
    touching = {row[ID].rpartition("-")[2] for row in tree.rows if "SpaceAfter=No" in row[MISC]}
    multiwords, first = {each.first: each for each in tree.multiwords}, 0
    while first < len(tree.words):
        _, last, form = multiwords.get(first) or (first, first, tree.words[first])
        yield form, first, last + 1, not (touching and tree.word_rows[last][ID] in touching)
        first = last + 1
