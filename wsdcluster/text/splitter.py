"""From run ids to tokens and sentence ends, by array operations. Python sees each distinct run once.

1. `layout` has undone wrapped lines and page breaks, and a `RunTable` has cut the text into runs: the
   strings between white space, such as `said,"`.
2. A run is one unit, unless a space is missing in it. A word that is broken at a line's end joins two.
3. `ENDS_SENTENCE` says between which units a sentence ends.
4. Each unit gives its tokens.

Text that is tokenised already has no rules, and skips steps 2 and 3.

Shapes: U units, T tokens.
"""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain, pairwise
from typing import Any

import numpy as np

from wsdcluster.core.sentence import Sentence
from wsdcluster.core.vocabulary import Expansions, Numbering, ranges
from wsdcluster.io.encodings import normalized
from wsdcluster.text.layout import SOFT_LINE_END
from wsdcluster.text.runs import Runs, RunTable
from wsdcluster.text.tokens import ENDS_SENTENCE, End, Rules, Start, Traits, token_spans

FILE_END = "\x01"  # Follows each document in a batch. No decoded text holds a control character.

# The values of `Passage.ends`, besides 0. Where two apply, the larger one wins.
SENTENCE = 1
LINE = 2  # In prose whose wrapped lines are joined, a paragraph.
FILE = 3

# The gap after a unit is one of those values, or for the time being a line end inside a paragraph.
_SPACE, _SOFT = 0, SENTENCE
_GAP_OF_SEPARATOR = np.zeros(256, np.uint8)
_GAP_OF_SEPARATOR[[ord(SOFT_LINE_END), ord("\n"), ord(FILE_END)]] = _SOFT, LINE, FILE
_MAX_MARKS_IN_A_ROW = 4  # Closing or opening ones, each with spaces around it.
_MAX_UNITS_IN_AN_ITEM = 100
_MAX_UNITS = 5000  # In one sentence, so that text without any stop need not be held whole.


@dataclass(frozen=True)
class Passage:
    """A batch of consecutive tokens.

    Attributes:
        words: [T] word ids.
        ends: [T] what ends after the token: a SENTENCE, a LINE, a FILE or record, or 0 for nothing.
        spans: [T, 2] if they were asked for, each token's offsets in the text of its batch.
    """

    words: np.ndarray
    ends: np.ndarray
    spans: np.ndarray | None = None

    @classmethod
    def of(cls, sentences: Sequence[Sentence], words: Numbering) -> "Passage":
        ids = words.of(word for sentence in sentences for word in sentence.words)
        ends = np.zeros(len(ids), np.uint8)
        ends[np.cumsum([len(sentence.words) for sentence in sentences], dtype=int) - 1] = SENTENCE
        return cls(ids, ends)

    def edges(self) -> list[int]:
        """The first token of each sentence, and then the number of tokens. The last may be unfinished."""
        inner = (np.flatnonzero(self.ends[:-1]) + 1).tolist()
        return [0, *inner, len(self.ends)] if len(self.ends) else []

    def sentences(self, spellings: Sequence[str]) -> list[Sentence]:
        """Its sentences, with the words that the ids stand for."""
        words = list(map(spellings.__getitem__, self.words.tolist()))
        return [Sentence(words[start:stop]) for start, stop in pairwise(self.edges())]

    def with_any(self, is_wanted: np.ndarray) -> "Passage":
        """Only the sentences that have one of the words in the mask `is_wanted` [words]."""
        sentence: np.ndarray = np.cumsum(self.ends > 0) - (self.ends > 0)
        kept = np.isin(sentence, sentence[is_wanted.take(self.words)])
        return Passage(
            self.words[kept], self.ends[kept], None if self.spans is None else self.spans[kept]
        )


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
    gains each new word. Without `rules`, text is split at white space alone.
    """

    def __init__(self, rules: Rules | None, words: Numbering) -> None:
        self._rules, self.table = rules, RunTable()
        self._ids = self.table.numbering
        self._units = _UnitTable(rules, self._ids, words)
        self._token_edges = Expansions(self._ids.items_, partial(map, self._units.token_edges))

    def __call__(self, runs: Runs, with_spans: bool = False) -> Passage:
        ids = self.table.numbered(runs).astype(np.intp)  # Each `take` would convert them again.
        spans = self.table.spans(ids) if with_spans else None
        units = _Units(ids, _GAP_OF_SEPARATOR.take(runs.separators), spans)
        if self._rules:
            units = self._with_whole_words(self._with_tokens(self._divided(units)), self._rules)
        else:
            units = self._with_tokens(units)
        ends = units.gaps * (units.gaps != _SOFT)
        if self._rules and len(ends):
            self._end_sentences(units, ends)
        words, sizes = self._units.tokens(units.ids)
        if sizes is not None:  # A unit's end goes to its last token.
            ends, of_units = np.zeros(len(words), np.uint8), ends
            ends[np.cumsum(sizes) - 1] = of_units
        return Passage(words, ends, self._token_spans(units))

    def _with_tokens(self, units: _Units) -> _Units:
        return units.only(self._units.sizes(units.ids) > 0)

    def _token_spans(self, units: _Units) -> np.ndarray | None:
        if units.spans is None:
            return None
        firsts, _, values = self._token_edges.table()
        sizes = self._units.sizes(units.ids)
        edges = values.take(ranges(firsts.take(units.ids), 2 * sizes)).reshape(-1, 2)
        start, stop = np.repeat(units.spans, sizes, 0).T[..., None]
        return np.where(edges < 0, stop + edges + 1, start + edges)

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

    def _with_whole_words(self, units: _Units, rules: Rules) -> _Units:
        line_ends = np.flatnonzero(units.gaps[:-1] == _SOFT)
        broken = line_ends[self._units.traits(units.ids[line_ends])[0] == End.BROKEN_WORD]
        if not len(broken):
            return units
        is_kept, keys = np.ones(len(units.ids), bool), self._ids.items_
        for at in broken.tolist():
            whole = is_kept[at] and rules.joined(keys[units.ids[at]], keys[units.ids[at + 1]])
            if whole:
                units.ids[at], units.gaps[at], is_kept[at + 1] = self._ids[whole], _SPACE, False
                if units.spans is not None:
                    units.spans[at, 1] = units.spans[at + 1, 1]
        return units.only(is_kept)

    def _end_sentences(self, units: _Units, ends: np.ndarray) -> None:
        """Add them to the lines' `ends` [U]. Units whose tokens depend on those get new ids, in place."""
        end, start, depends_on_position, item = self._units.traits(units.ids)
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


class _UnitTable:
    """What the rules say about each distinct run or unit. Each look-up first asks about the new ones.

    Runs and units share their ids, those of `keys`. A unit that is tokenised differently at the start or
    the end of a sentence has a further key there: (unit, is_first, is_last).

    Attributes:
        parts: By id, the units and their offsets in each run that is not exactly one unit.
    """

    def __init__(self, rules: Rules | None, keys: Numbering, words: Numbering) -> None:
        self._rules, self._keys, self._words = rules, keys, words
        self.parts: dict[int, list[tuple[int, str]]] = {}
        self._is_divided = bytearray()
        self._traits = bytearray()  # For each key, a byte for each of the `Traits`.
        # Key i has the word ids `_tokens[_firsts[i] : _firsts[i] + _sizes[i]]`.
        self._tokens, self._firsts, self._sizes = array("i"), array("i"), array("i")
        self._has_several = False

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

    def tokens(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The word ids of units that have tokens, and their `sizes`, or None if each has just one."""
        places = self._at(self._firsts, np.intc, ids)
        sizes = self.sizes(ids) if self._has_several else None
        return self._at(
            self._tokens, np.intc, places if sizes is None else ranges(places, sizes)
        ), sizes

    def token_edges(self, key: Any) -> list[int]:
        """Each token's two offsets. After a broken word's line end they count back from -1, the end."""
        unit = key if isinstance(key, str) else key[0]
        if unit.isascii() and unit.isalpha():
            return [0, len(unit)]
        self._add_new_keys()
        joint = max(unit.find("\n"), unit.find(SOFT_LINE_END))
        first, size = self._firsts[self._keys[key]], self._sizes[self._keys[key]]
        tokens = [self._words.items_[word] for word in self._tokens[first : first + size]]
        edges = chain.from_iterable(
            token_spans(unit, tokens, self._rules.plain if self._rules else normalized)
        )
        return [edge - len(unit) - 1 if 0 <= joint < edge else edge for edge in edges]

    def _at(self, column: "bytearray | array[int]", dtype: type, ids: np.ndarray) -> np.ndarray:
        self._add_new_keys()
        return np.frombuffer(column, dtype).take(ids)

    def _add_new_keys(self) -> None:
        if not (new := self._keys.items_[len(self._sizes) :]):
            return
        if self._rules:
            tokens, sizes = self._ask(self._rules, new)
        else:  # One call normalises them all. Unicode's other spaces divide a run.
            words = list(map(str.split, normalized("\n".join(new)).split("\n")))
            tokens, sizes = list(chain.from_iterable(words)), list(map(len, words))
        self._has_several |= max(sizes) > 1
        self._firsts.extend(accumulate(sizes[:-1], initial=len(self._tokens)))
        self._tokens.frombytes(self._words.of_mostly_new(tokens).tobytes())
        self._sizes.extend(sizes)

    def _ask(self, rules: Rules, new: list[Any]) -> tuple[list[str], list[int]]:
        """Keep the traits and the parts of new keys. Returns all their tokens, and how many each has."""
        is_divided, traits_of_new, sizes = bytearray(len(new)), list[int](), list[int]()
        tokens_of_new: list[str] = []
        for at, key in enumerate(new):
            if not isinstance(key, str):
                traits, tokens = Traits(End.NONE, Start.OTHER), rules.tokens(*key)
            else:
                traits, tokens = rules.traits_and_tokens(key)
                if (parts := rules.units(key)) is not None:
                    self.parts[len(self._sizes) + at], is_divided[at] = parts, True
                    tokens = tokens if parts else []
            traits_of_new += traits
            tokens_of_new += tokens
            sizes.append(len(tokens))
        self._is_divided += is_divided
        self._traits.extend(traits_of_new)
        return tokens_of_new, sizes
