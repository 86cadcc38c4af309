"""Splitting prose into sentences and tokens, by array operations on the ids of its distinct strings.

1. `layout` has undone wrapped lines and page breaks, and `RunTable` has cut the text into runs: the
   strings between white space, such as `said,"`.
2. A run is one unit, unless a space is missing in it. A word that is broken at a line's end joins two.
3. `edges` says between which units a sentence ends.
4. Each unit gives its tokens.

Python sees each distinct run once, in the `UnitTable`. Counting and parsing use the same `Splitter`, and only
parsing asks for offsets.

Shapes: U units, T tokens.

What the rules say about each distinct run or unit, kept in arrays by its id.

Runs and units share their ids. A unit that is tokenised differently at the start or the end of a
sentence has a further key there: (unit, is_first, is_last).

Splitting one string at a time, by the rules for no language in particular and without learning.

Undoing a text's layout: lines that were broken at a margin, and page breaks with their numbers.

The result is as long as the text, so an offset into one holds for the other. In it, a line feed ends a
paragraph, and a vertical tab is a line end inside one. All other white space is ASCII's.
"""

import re
import threading
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain
from typing import Any

import numpy as np

from wsdcluster.core.vocabulary import Column, Expansions, Numbering, ranges
from wsdcluster.io import encodings
from wsdcluster.io.paragraphs import PAGE_NUMBER
from wsdcluster.text.first_rules import FirstRules, Traits
from wsdcluster.text.languages import Language
from wsdcluster.text.prose_rules import LearnedRules
from wsdcluster.text.token_arrays import END_OF_SEPARATOR, SENTENCE, Passage, Runs, RunTable
from wsdcluster.text.tokens import ENDS_SENTENCE, End, Start, token_spans
from wsdcluster.version import TOKENIZER

SOFT_LINE_END = "\v"

# A line end with text before it and no blank line after it.
_WRAPPED_LINE_END = re.compile(r"(?<=\S)([ \t]*)\n(?![ \t]*(?:\n|\Z))")
_AROUND_A_FORM_FEED = (
    rf"(?:[ \t]*\n\s*{PAGE_NUMBER}(?=\s))?[ \t\n]*\f\s*(?:{PAGE_NUMBER}[ \t]*\n\s*)?"
)
_NUMBER_IN_A_SENTENCE = rf"(?<=[^\W\d]|[,;-])[ \t]*\n\s*{PAGE_NUMBER}[ \t]*\n\s*(?=[a-zß-ÿ])"
_PAGE_BREAK = re.compile(rf"(?<=\S){_AROUND_A_FORM_FEED}")
_PAGE_BREAK_IF_WRAPPED = re.compile(rf"(?<=\S){_AROUND_A_FORM_FEED}|{_NUMBER_IN_A_SENTENCE}")
# Two words in a row on one line. No page break or line end reaches across the space between them.
_LAST_SAFE_CUT = re.compile(r".*[^\W\d]{2}[^\s\w]? (?=[^\W\d]{3})", re.DOTALL)
_MAX_HELD = 1 << 16


def without_layout(
    pieces: Iterable[str], joins_lines: bool, mends_pages: bool
) -> Iterator[tuple[str, str]]:
    """Consecutive parts of a text, each as written and without its layout. They end between words."""
    held = ""
    for piece in pieces:
        text = held + piece
        safe = _LAST_SAFE_CUT.match(text, max(0, len(text) - _MAX_HELD))
        cut = safe.end() if safe else len(text) if len(text) > _MAX_HELD else 0
        if cut:
            yield text[:cut], _mended(text[:cut], joins_lines, mends_pages)
        held = text[cut:]
    if held:
        yield held, _mended(held, joins_lines, mends_pages)


def _mended(text: str, joins_lines: bool, mends_pages: bool) -> str:
    text = encodings.with_plain_spaces(text).replace(SOFT_LINE_END, " ")
    if mends_pages and (joins_lines or "\f" in text):
        text = (_PAGE_BREAK_IF_WRAPPED if joins_lines else _PAGE_BREAK).sub(_page_break, text)
    return _WRAPPED_LINE_END.sub(rf"\1{SOFT_LINE_END}", text) if joins_lines else text


def _page_break(match: re.Match[str]) -> str:
    """The sentence goes on over it if it stops at a word, and the next page has no heading."""
    before, after = match.string[match.start() - 1], match.string[match.end() : match.end() + 200]
    next_line = after.partition("\n")[0]
    is_heading = not after[:1].islower() and len(next_line) < min(40, len(after))
    goes_on = (before.isalnum() or before in ",;-\xad" or after[:1].islower()) and not is_heading
    return (SOFT_LINE_END if goes_on else "\n\n"[: len(match[0])]).ljust(len(match[0]))


class UnitTable:
    """For the keys of a growing `Numbering`. Each look-up first asks the rules about the new ones.

    Attributes:
        parts: By id, the units and their offsets in each run that is not exactly one unit.
    """

    def __init__(self, rules: FirstRules, keys: Numbering, words: Numbering) -> None:
        self._rules, self._keys, self._words = rules, keys, words
        self.parts: dict[int, list[tuple[int, str]]] = {}
        self._is_divided = bytearray()
        self._traits = bytearray()  # For each key, a byte for each of the `Traits`.
        # Key i has the word ids `_tokens[_firsts[i] : _firsts[i] + _sizes[i]]`.
        self._tokens, self._firsts, self._sizes = array("i"), array("i"), array("i")

    def is_divided(self, ids: np.ndarray) -> np.ndarray:
        """[ids] whether each is in `parts`."""
        return self._at(self._is_divided, bool, ids)

    def traits(self, ids: np.ndarray) -> np.ndarray:
        """[traits, ids] in the order of the fields of `Traits`."""
        packed = self._at(self._traits, np.uint32, ids)
        return packed.view(np.uint8).reshape(-1, len(Traits._fields)).T.copy()

    def sizes(self, ids: np.ndarray) -> np.ndarray:
        """[ids] the number of tokens of each."""
        return self._at(self._sizes, np.intc, ids)

    def tokens(self, ids: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """[sum of sizes] the word ids of their tokens, given their `sizes`."""
        return self._at(self._tokens, np.intc, ranges(self._at(self._firsts, np.intc, ids), sizes))

    def token_edges(self, key: Any) -> list[int]:
        """Each token's two offsets. After a broken word's line end they count back from -1, the end."""
        unit = key if isinstance(key, str) else key[0]
        if unit.isascii() and unit.isalpha():
            return [0, len(unit)]
        self._add_new_keys()
        joint = max(unit.find("\n"), unit.find(SOFT_LINE_END))
        first, size = self._firsts[self._keys[key]], self._sizes[self._keys[key]]
        tokens = [self._words.items_[word] for word in self._tokens[first : first + size]]
        edges = chain.from_iterable(token_spans(unit, tokens, self._rules.plain))
        return [edge - len(unit) - 1 if 0 <= joint < edge else edge for edge in edges]

    def _at(self, column: "bytearray | array[int]", dtype: type, ids: np.ndarray) -> np.ndarray:
        self._add_new_keys()
        return np.frombuffer(column, dtype).take(ids)

    def _add_new_keys(self) -> None:
        n_known, rules = len(self._sizes), self._rules
        if not (new := self._keys.items_[n_known:]):
            return
        is_divided, traits_of_new, sizes = bytearray(len(new)), list[int](), list[int]()
        tokens_of_new: list[str] = []
        for at, key in enumerate(new):
            if not isinstance(key, str):
                traits, tokens = Traits(End.NONE, Start.OTHER), rules.tokens(*key)
            else:
                traits, tokens = rules.traits_and_tokens(key)
                if (parts := rules.units(key)) is not None:
                    self.parts[n_known + at], is_divided[at] = parts, True
                    tokens = tokens if parts else []
            traits_of_new += traits
            tokens_of_new += tokens
            sizes.append(len(tokens))
        self._is_divided += is_divided
        self._traits.extend(traits_of_new)
        self._firsts.extend(accumulate(sizes[:-1], initial=len(self._tokens)))
        self._tokens.frombytes(self._words.of_mostly_new(tokens_of_new).tobytes())
        self._sizes.extend(sizes)


# What follows a unit. The values above these are those of `Passage.ends`, plus _SOFT.
_SPACE, _SOFT = 0, 1
_GAP_OF_SEPARATOR = np.where(END_OF_SEPARATOR > 0, END_OF_SEPARATOR + _SOFT, _SPACE).astype(
    np.uint8
)
_GAP_OF_SEPARATOR[ord(SOFT_LINE_END)] = _SOFT
_MAX_MARKS_IN_A_ROW = 4  # Closing or opening ones, each with spaces around it.
_MAX_UNITS_IN_AN_ITEM = 100
_MAX_UNITS = 5000  # In one sentence, so that text without any stop need not be held whole.


@dataclass
class _Units:
    """[U] ids, what follows each, and if they are wanted the offsets [U, 2] of their starts and ends."""

    ids: np.ndarray
    gaps: np.ndarray
    spans: np.ndarray | None

    def only(self, is_kept: np.ndarray) -> "_Units":
        """A line end after a dropped unit moves to the unit before it."""
        dropped = np.flatnonzero(~is_kept)
        if not len(dropped):
            return self
        gaps = self.gaps[is_kept]
        before = dropped - np.arange(len(dropped)) - 1  # Among the kept units.
        np.maximum.at(gaps, before[before >= 0], self.gaps[dropped[before >= 0]])
        return _Units(self.ids[is_kept], gaps, None if self.spans is None else self.spans[is_kept])


class Splitter:
    """Turns a batch of runs into a `Passage`: `splitter(splitter.table.cut(pieces_of_utf8))`.

    Cutting is a separate step so that other threads can do it ahead. Word ids come from `words`, which
    gains each new word.
    """

    def __init__(self, rules: FirstRules, words: Numbering) -> None:
        self.rules, self.words, self.table = rules, words, RunTable()
        self._ids = self.table.numbering
        self._units = UnitTable(rules, self._ids, words)
        self._lengths = Column(self._ids.items_, len, np.int32)
        self._token_edges = Expansions(self._ids.items_, partial(map, self._units.token_edges))

    def __call__(self, runs: Runs) -> Passage:
        return self._split(self._numbered(runs))[0]

    def with_spans(self, text: str) -> tuple[Passage, np.ndarray]:
        """The tokens of a text without layout, and [T, 2] their offsets in it."""
        runs = self._numbered(self.table.cut([text.encode()]))
        lengths = self._lengths().take(runs.ids)
        stops = np.cumsum(lengths + 1) - 1
        runs.spans = np.column_stack([stops - lengths, stops])
        passage, units, sizes = self._split(runs)
        assert units.spans is not None
        firsts, _, values = self._token_edges.table()
        edges = values.take(ranges(firsts.take(units.ids), 2 * sizes)).reshape(-1, 2)
        start, stop = np.repeat(units.spans, sizes, 0).T[..., None]
        return passage, np.where(edges < 0, stop + edges + 1, start + edges)

    def _numbered(self, runs: Runs) -> _Units:
        ids = self.table.numbered(runs).astype(np.intp)  # Each `take` would convert them again.
        return _Units(ids, _GAP_OF_SEPARATOR.take(runs.separators), None)

    def _split(self, runs: _Units) -> tuple[Passage, _Units, np.ndarray]:
        """The passage, its units, and [U] the number of tokens of each."""
        units = self._divided(runs)
        units = units.only(self._units.sizes(units.ids) > 0)
        units = self._with_whole_words(units)
        ends = self._sentence_ends(units) if len(units.ids) else units.gaps
        sizes = self._units.sizes(units.ids)
        token_ends = np.zeros(sizes.sum(), np.uint8)
        token_ends[np.cumsum(sizes) - 1] = ends
        return Passage(self._units.tokens(units.ids, sizes), token_ends), units, sizes

    def _divided(self, runs: _Units) -> _Units:
        places = np.flatnonzero(self._units.is_divided(runs.ids))
        if not len(places):
            return runs
        # A run without any unit, such as `&nbsp;`, leaves an empty one.
        parts = [self._units.parts[run] or [(0, "")] for run in runs.ids[places].tolist()]
        sizes = np.fromiter(map(len, parts), np.intp)
        # The further units go in front, so that the last keeps the run's gap.
        further = np.repeat(places, sizes - 1)
        own = np.repeat(places - np.arange(len(places)), sizes) + np.arange(sizes.sum())
        offsets, texts = zip(*chain.from_iterable(parts), strict=True)
        units = _Units(np.insert(runs.ids, further, 0), np.insert(runs.gaps, further, _SPACE), None)
        units.ids[own] = self._ids.of(texts)
        if runs.spans is not None:
            units.spans = np.insert(runs.spans, further, runs.spans[further], axis=0)
            units.spans[own, 0] += offsets
            units.spans[own, 1] = units.spans[own, 0] + list(map(len, texts))
        return units

    def _with_whole_words(self, units: _Units) -> _Units:
        line_ends = np.flatnonzero(units.gaps[:-1] == _SOFT)
        broken = line_ends[self._units.traits(units.ids[line_ends])[0] == End.BROKEN_WORD]
        if not len(broken):
            return units
        is_kept, keys = np.ones(len(units.ids), bool), self._ids.items_
        for at in broken.tolist():
            whole = is_kept[at] and self.rules.joined(keys[units.ids[at]], keys[units.ids[at + 1]])
            if whole:
                units.ids[at], units.gaps[at], is_kept[at + 1] = self._ids[whole], _SPACE, False
                if units.spans is not None:
                    units.spans[at, 1] = units.spans[at + 1, 1]
        return units.only(is_kept)

    def _sentence_ends(self, units: _Units) -> np.ndarray:
        """[U] as in `Passage.ends`. Units whose tokens depend on those get new ids, in place."""
        end, start, depends_on_position, item = self._units.traits(units.ids)
        ends = np.maximum(units.gaps, _SOFT) - np.uint8(_SOFT)
        ends[-1] = max(ends[-1], SENTENCE)
        is_open = ends == 0  # So there is a next unit.
        _look_past_marks(end, start, is_open)
        doubtful = np.flatnonzero((end > 0) & is_open)
        ends[doubtful] = ENDS_SENTENCE[end[doubtful], start[doubtful + 1]]
        _end_items(ends, is_open, start, item)
        last = np.flatnonzero(ends)
        for at in np.flatnonzero((sizes := np.diff(last, prepend=-1)) > _MAX_UNITS).tolist():
            ends[last[at] - sizes[at] + _MAX_UNITS : last[at] : _MAX_UNITS] = SENTENCE
        may_differ = np.flatnonzero(depends_on_position)
        is_first, is_last = ends[may_differ - 1] > 0, ends[may_differ] > 0
        is_last |= start.take(may_differ + 1, mode="clip") == Start.CLOSER
        at_edge = is_first | is_last
        texts = map(self._ids.items_.__getitem__, units.ids[may_differ[at_edge]].tolist())
        keys = zip(texts, is_first[at_edge].tolist(), is_last[at_edge].tolist(), strict=True)
        units.ids[may_differ[at_edge]] = self._ids.of(keys)
        return ends


def _look_past_marks(end: np.ndarray, start: np.ndarray, is_open: np.ndarray) -> None:
    """Move each end past the closing marks after it, and each start back to the opening ones, in place."""
    stops = np.flatnonzero((end > 0) & (end != End.BROKEN_WORD) & is_open)
    dotted = stops[start[stops + 1] == Start.DOT]
    end[dotted + 1] = End.ELLIPSIS
    moving = stops
    for _ in range(_MAX_MARKS_IN_A_ROW):
        moving = moving[is_open[moving]]
        moving = moving[start[moving + 1] == Start.CLOSER]
        end[moving + 1], end[moving] = End.QUOTED, End.NONE
        moving = moving + 1
    openers = np.flatnonzero((start == Start.OPENER) & is_open)
    for _ in range(_MAX_MARKS_IN_A_ROW):
        following = start[openers + 1]
        is_lower = (following == Start.LOWER) | (following == Start.LOWER_STARTER)
        start[openers] = np.where(is_lower | (following > Start.OPENER), Start.OTHER, following)


def _end_items(ends: np.ndarray, is_open: np.ndarray, start: np.ndarray, item: np.ndarray) -> None:
    """A bullet starts a sentence, and so does the number that goes on with a list. Neither ends one."""
    bullets = np.flatnonzero(start == Start.BULLET)
    ends[bullets - 1] = np.maximum(ends[bullets - 1], SENTENCE)
    expected, latest = 0, -1
    for at in np.flatnonzero((item > 0) & is_open).tolist():
        opens = ends[at - 1] or (start[at - 1] == Start.BULLET and ends[at - 2])
        goes_on = item[at] == expected and at - latest < _MAX_UNITS_IN_AN_ITEM
        if opens or (
            goes_on
            and is_open[latest:at].all()
            and Start.CAPITAL <= start[at + 1] <= Start.PRONOUN_I
        ):
            ends[at], ends[at - 1] = 0, ends[at - 1] or not opens
            expected, latest = int(item[at]) + 1, at


_MAX_CACHED_RUNS = 50_000  # Each new run copies the splitter's tables, so they are kept small.
_of_thread = threading.local()


def tokenize(text: str, tokenizer: int = TOKENIZER) -> list[list[str]]:
    """The words of each sentence. A line end ends one."""
    splitters: dict[int, Splitter] = vars(_of_thread)  # type: ignore[assignment]
    if tokenizer not in splitters or len(splitters[tokenizer].table.numbering) > _MAX_CACHED_RUNS:
        splitters[tokenizer] = Splitter(
            FirstRules() if tokenizer == 1 else LearnedRules(Language()), Numbering()
        )
    splitter = splitters[tokenizer]
    parts = without_layout([encodings.as_decoded(text) + "\n"], False, splitter.rules.mends_pages)
    passage = splitter(splitter.table.cut([part.encode() for _, part in parts]))
    return [sentence.words for sentence in passage.sentences(splitter.words.items_)]
