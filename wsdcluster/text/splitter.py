"""From run ids to tokens and sentence ends, by array operations. They run on the host or on a GPU.

1. `layout` has undone wrapped lines and page breaks, and a `RunTable` has cut the text into runs: the
   strings between white space, such as `said,"`.
2. A run is one unit, unless a space is missing in it. A word that is broken at a line's end joins two.
3. `ENDS_SENTENCE` says between which units a sentence ends.
4. Each unit gives its tokens.

Text that is tokenised already has no rules, and skips steps 2 and 3. What the rules say is in a `UnitTable`.

Shapes: U units, T tokens.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from wsdcluster.core import arrays as xp
from wsdcluster.core.arrays import AnyArray, Place
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.vocabulary import Numbering
from wsdcluster.text.layout import SOFT_LINE_END
from wsdcluster.text.runs import Runs, RunTable
from wsdcluster.text.tokens import ENDS_SENTENCE, End, Start, TokenRules
from wsdcluster.text.units import UnitTable, answers

FILE_END = "\x01"  # Follows each document in a batch. No decoded text holds a control character.

# The values of `Passage.ends`, besides 0. Where two apply, the larger one wins.
SENTENCE = 1
LINE = 2  # In prose whose wrapped lines are joined, a paragraph.
FILE = 3

# The gap after a unit is one of those values, or for the time being a line end inside a paragraph.
_SOFT = SENTENCE
_GAP_OF_SEPARATOR = np.zeros(256, np.uint8)
_GAP_OF_SEPARATOR[[ord(SOFT_LINE_END), ord("\n"), ord(FILE_END)]] = _SOFT, LINE, FILE
_MAX_MARKS_IN_A_ROW = 4  # Closing or opening ones, each with spaces around it.
_MAX_UNITS_IN_AN_ITEM = 100
MAX_UNITS = 5000  # In one sentence, so that text without any stop need not be held whole.


@dataclass(frozen=True)
class Passage:
    """A batch of consecutive tokens. Only counting has them on a GPU, as tensors.

    Attributes:
        words: [T] word ids.
        ends: [T] what ends after the token: a SENTENCE, a LINE, a FILE or record, or 0 for nothing.
        spans: [T, 2] if they were asked for, each token's offsets in the text of its batch.
    """

    words: np.ndarray
    ends: np.ndarray
    spans: np.ndarray | None = None

    def edges(self) -> list[int]:
        """The first token of each sentence, and then the number of tokens. The last may be unfinished."""
        inner = (np.flatnonzero(self.ends[:-1]) + 1).tolist()
        return [0, *inner, len(self.ends)] if len(self.ends) else []

    def sentences(self, spellings: Sequence[str]) -> list[Sentence]:
        """Its sentences, with the words that the ids stand for."""
        words = list(map(spellings.__getitem__, self.words.tolist()))
        return [Sentence(words[start:stop]) for start, stop in pairwise(self.edges())]

    def with_any(self, is_wanted: np.ndarray) -> "Passage":
        """Only the sentences that have one of the tokens in the mask `is_wanted` [T]."""
        sentence: np.ndarray = np.cumsum(self.ends > 0) - (self.ends > 0)
        kept = np.isin(sentence, sentence[is_wanted])
        return Passage(
            self.words[kept], self.ends[kept], None if self.spans is None else self.spans[kept]
        )


@dataclass
class _Units:
    """[U] ids, what follows each, and if they are wanted the offsets [U, 2] of their starts and ends."""

    ids: AnyArray
    gaps: AnyArray
    spans: np.ndarray | None


class Splitter:
    """Turns a batch of runs into a `Passage`: `splitter(splitter.table.cut(pieces_of_utf8))`.

    Its steps can also be taken apart, so that other threads do most of them. `numbered`, `units.add_runs`
    and `job` are for one thread, in the text's order. Word ids come from `words`, which gains each new
    word. Without `rules`, text is split at white space alone.
    """

    def __init__(self, rules: TokenRules | None, words: Numbering, place: Place = None) -> None:
        self.rules, self.table, self.units = rules, RunTable(place), UnitTable(rules, words, place)
        self._place, self._n_asked = place, 0
        self._gap_of_separator = xp.put(_GAP_OF_SEPARATOR, place)
        self._ends_sentence = xp.put(ENDS_SENTENCE.astype(np.uint8).ravel(), place)

    def __call__(self, runs: Runs, with_spans: bool = False) -> Passage:
        ids, new = self.numbered(runs)
        self.units.add_runs(new, answers(self.rules, new))
        return self.job(ids, runs.separators, with_spans)()

    def numbered(self, runs: Runs) -> tuple[AnyArray, list[str]]:
        """[runs] their ids, and the runs about which the rules have not been asked."""
        ids = self.table.numbered(runs)
        new = self.table.numbering.items_[self._n_asked :]
        self._n_asked += len(new)
        return ids, new

    def job(self, ids: AnyArray, separators: AnyArray, with_spans: bool) -> Callable[[], Passage]:
        """The rest of the work, which any thread may do. What adds to the tables is done at once."""
        is_wrapped = self.rules and bool((separators == ord(SOFT_LINE_END)).any())
        if not (is_wrapped or with_spans):
            return lambda: self._passage(self._units_of(ids, separators, False), None)
        units = self._units_of(ids, separators, with_spans)
        units = self._with_whole_words(units) if is_wrapped else units
        return partial(self._passage, units, self.units.spans()[1] if with_spans else None)

    def _units_of(self, ids: AnyArray, separators: AnyArray, with_spans: bool) -> _Units:
        ids = xp.cast(ids, np.int64)  # Each `take` would convert them again.
        first, sizes = (xp.take(x.values, ids) for x in (self.units.first_unit, self.units.n_units))
        marked = xp.nonzero(separators != ord(" "))
        gaps = xp.take(self._gap_of_separator, xp.cast(separators[marked], np.int64))
        units, marked = _expanded(first, sizes, marked)
        spans = None
        if with_spans:
            spans = self.table.spans(ids)[:, :1].repeat(sizes, 0) + self.units.spans()[0][units]
        return _Units(units, _gaps_at(marked, gaps, len(units)), spans)

    def _with_whole_words(self, units: _Units) -> _Units:
        line_ends = xp.nonzero(units.gaps[:-1] == _SOFT)
        end = xp.take(self.units.traits.values, units.ids[line_ends]) & 255
        broken, wholes = line_ends[end == End.BROKEN_WORD], dict[int, int]()
        halves = broken, units.ids[broken], units.ids[broken + 1]
        for at, left, right in zip(*(column.tolist() for column in halves), strict=True):
            if at - 1 not in wholes and (whole := self.units.joined(left, right)) >= 0:
                wholes[at] = whole
        if not wholes:
            return units
        firsts, ids = xp.put(np.array([list(wholes), list(wholes.values())]), self._place)
        units.ids[firsts], units.gaps[firsts] = ids, units.gaps[firsts + 1]
        is_kept = units.ids >= 0
        is_kept[firsts + 1] = False
        if units.spans is not None:
            units.spans[firsts, 1] = units.spans[firsts + 1, 1]
            units.spans = units.spans[is_kept]
        return _Units(units.ids[is_kept], units.gaps[is_kept], units.spans)

    def _passage(self, units: _Units, token_edges: np.ndarray | None) -> Passage:
        table, ends = self.units, units.gaps * (units.gaps != _SOFT)
        if self.rules and len(ends):
            self._end_sentences(units.ids, ends)
        places, sizes = xp.take(table.first_token.values, units.ids), 1
        if table.has_several:  # A unit's end goes to its last token.
            sizes, marked = xp.take(table.n_tokens.values, units.ids), xp.nonzero(ends > 0)
            places, last = _expanded(places, sizes, marked)
            ends, of_units = xp.zeros(len(places), np.uint8, self._place), ends
            ends[last] = of_units[marked]
        spans = None
        if units.spans is not None and token_edges is not None:
            start, stop = np.repeat(units.spans, sizes, 0).T[..., None]
            edges = token_edges[places]
            spans = np.where(edges < 0, stop + edges + 1, start + edges)
        return Passage(xp.take(table.tokens.values, places), ends, spans)

    def _end_sentences(self, ids: AnyArray, ends: AnyArray) -> None:
        """Add them to the lines' `ends` [U]. Units whose tokens depend on those get new `ids`, in place."""
        traits = xp.take(self.units.traits.values, ids)
        end, start, depends_on_position, item = xp.byte_columns(traits)
        ends[-1:] = ends[-1:].clip(min=SENTENCE)
        is_open = ends == 0  # So there is a next unit.
        _look_past_marks(end, start, is_open)
        doubtful = xp.nonzero((end > 0) & is_open)
        cells = xp.cast(end[doubtful], np.int64) * len(Start) + start[doubtful + 1]
        ends[doubtful] = xp.take(self._ends_sentence, cells)
        _end_items(ends, is_open, start, item)
        last = xp.nonzero(ends > 0)
        sizes = xp.differences(last, before=-1)
        ends[xp.steps_within(last - sizes, sizes, MAX_UNITS)] = SENTENCE
        varying = xp.nonzero(depends_on_position > 0)
        is_first, is_last = ends[varying - 1] > 0, ends[varying] > 0
        is_last |= start[(varying + 1).clip(max=len(ids) - 1)] == Start.CLOSER
        variant = xp.cast(is_first, np.int64) + 2 * xp.cast(is_last, np.int64)
        at_edge = xp.nonzero(variant)
        varying = varying[at_edge]
        ids[varying] = xp.take(self.units.variants.values, ids[varying]) + variant[at_edge] - 1


def _expanded(first: AnyArray, sizes: AnyArray, marked: AnyArray) -> tuple[AnyArray, AnyArray]:
    """The ranges that `first` and `sizes` [N] give, and in those the last position up to each `marked`."""
    is_odd = sizes != 1
    if 16 * xp.count(is_odd) <= len(sizes):  # Then it is faster to mend their places alone.
        odd = xp.nonzero(is_odd)
        shifts = xp.joined([xp.zeros(1, np.int64, xp.place_of(odd)), (sizes[odd] - 1).cumsum(0)])
        positions = xp.cast(xp.repeat(first, sizes) if len(odd) else first, np.int64)
        positions[xp.ranges(odd + shifts[:-1], sizes[odd])] = xp.ranges(first[odd], sizes[odd])
        return positions, marked + shifts[xp.searchsorted(odd, marked + 1)]
    stops = sizes.cumsum(0)
    positions = xp.repeat(first + sizes - stops, sizes)
    positions += xp.arange(len(positions), xp.place_of(positions))
    return positions, stops[marked] - 1


def _gaps_at(units: AnyArray, gaps: AnyArray, n_units: int) -> AnyArray:
    """[U] the largest of the `gaps` at each unit. A run without units leaves its own to the one before."""
    largest = xp.zeros(n_units + 1, np.uint8, xp.place_of(gaps))
    for gap in (_SOFT, LINE, FILE):
        largest[units[gaps == gap] + 1] = gap
    return largest[1:]


def _look_past_marks(end: AnyArray, start: AnyArray, is_open: AnyArray) -> None:
    """Move each end past the closing marks after it, and each start back to the opening ones, in place."""
    stops = xp.nonzero((end > 0) & is_open)
    stops = stops[end[stops] != End.BROKEN_WORD]
    end[stops[start[stops + 1] == Start.DOT] + 1] = End.ELLIPSIS
    moving = stops
    for _ in range(_MAX_MARKS_IN_A_ROW):
        moving = moving[is_open[moving] & (start[(moving + 1) % len(end)] == Start.CLOSER)]
        end[moving + 1], end[moving] = End.QUOTED, End.NONE
        moving = moving + 1
    openers = xp.nonzero((start == int(Start.OPENER)) & is_open)
    for _ in range(_MAX_MARKS_IN_A_ROW):
        following = start[openers + 1]
        is_lower = (following == Start.LOWER) | (following == Start.LOWER_STARTER)
        start[openers] = following * ~(is_lower | (following > Start.OPENER))  # Or else OTHER.


def _end_items(ends: AnyArray, is_open: AnyArray, start: AnyArray, item: AnyArray) -> None:
    """A bullet starts a sentence, and so does the number that goes on with a list. Neither ends one.

    Each number depends on the one before, so Python goes through them. They are few.
    """
    before_bullets = xp.nonzero(start == int(Start.BULLET)) - 1
    ends[before_bullets] = ends[before_bullets].clip(min=SENTENCE)
    places = xp.nonzero((item > 0) & is_open)
    if not len(places):
        return
    lines = xp.searchsorted(xp.nonzero(~is_open), places)
    columns = [places, lines, item[places], ends[places - 1], ends[places - 2]]
    columns += [start[places - 1], start[places + 1]]
    rows = xp.joined([xp.cast(column, np.int64) for column in columns]).reshape(len(columns), -1)
    expected, latest, latest_line, changed = 0, -1, -1, dict[int, int]()
    for at, line, number, end_before, end_earlier, before, after in rows.T.tolist():
        end_before = changed.get(at - 1, end_before)
        opens = end_before or (before == Start.BULLET and changed.get(at - 2, end_earlier))
        goes_on = number == expected and at - latest < _MAX_UNITS_IN_AN_ITEM and line == latest_line
        if opens or (goes_on and Start.CAPITAL <= after <= Start.PRONOUN_I):
            changed[at], changed[at - 1] = 0, end_before or int(not opens)
            expected, latest, latest_line = number + 1, at, line
    if changed:
        where, values = xp.put(np.array([list(changed), list(changed.values())]), xp.place_of(ends))
        ends[where] = xp.cast(values, np.uint8)
