"""Making each listed term one token, by array operations that run on the host or on a GPU.

Tokenisers differ on "heart-rate" and "Crohn's". So words and forms are both cut into pieces, at spaces and
around each punctuation mark, and some tokens spell a form if they have its pieces. Case is ignored, except
in a form of one piece with capitals, such as "WHO".

A sequence of pieces is known by a polynomial hash of 64 bits, its key. The key of two sequences together
is `first key * second factor + second key`, so each further token costs one product and one look-up among
the keys of the forms' beginnings.

Shapes: T tokens, M matches, K keys.
"""

import threading
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from itertools import count, pairwise, repeat, zip_longest
from typing import Any

import numpy as np
import regex

from wsdcluster.core import arrays as xp
from wsdcluster.core.arrays import AnyArray, Growing, Place
from wsdcluster.core.recipe import Terms
from wsdcluster.core.sentence import Sentence, typewritten
from wsdcluster.core.vocabulary import Numbering, Strings
from wsdcluster.text.annotated import NONE, Annotated
from wsdcluster.text.splitter import Passage

_MARK = regex.compile(r"[\p{P}\p{S}]")
_BASE = np.int64(0x5851F42D4C957F2D)
_INVERSE = np.uint64(pow(int(_BASE), -1, 2**64)).view(np.int64)
_SPARE_BITS = 4  # At most one in 2 ** 4 slots of the hash table is filled.
_FILTER_SIZE = 1 << 20
_BEGINS, _FOLLOWS = 1, 2  # What a word may do in a form.
_LAST_KEY = np.iinfo(np.int64).max  # It ends every search among the sorted keys.
_MAX_CACHED_WORDS = 500_000  # Beside the terms.
_of_thread = threading.local()
Matches = tuple[AnyArray, AnyArray]  # [M] the first token of each, and the word id of its term.


def _pieces(strings: Sequence[str]) -> list[str]:
    """Those of all the strings, with "\\0" after each string's."""
    text = " \0 ".join([*strings, ""])
    for character in set(text):
        if (plain := _spaced(character)) != character:
            text = text.replace(character, plain)
    return text.casefold().split()


@cache
def _spaced(character: str) -> str:
    """As a typewriter has it, with spaces around any mark."""
    plain = typewritten(unicodedata.normalize("NFKC", character)).replace("\u2010", "-")
    return _MARK.sub(r" \g<0> ", plain)


def hashed(strings: Sequence[str]) -> tuple[np.ndarray, ...]:
    """[strings] their keys and factors. Then the keys of their shorter beginnings, and of the next pieces."""
    values = np.fromiter(map(hash, _pieces(strings)), np.int64)
    stops = np.flatnonzero(values == hash("\0"))
    sizes = xp.differences(stops, before=-1) - 1
    powers, inverses = (np.full(len(values), base).cumprod() for base in (_BASE, _INVERSE))
    sums = (values * inverses).cumsum()
    sums -= np.append(0, sums[stops])[:-1].repeat(sizes + 1)
    sums *= powers
    is_shorter = np.ones(len(values), bool)
    is_shorter[stops] = is_shorter[stops - 1] = False
    return (
        sums[stops - 1],
        np.append(1, powers)[sizes],
        sums[is_shorter],
        values[1:][is_shorter[:-1]],
    )


class _TermIndex:
    """The beginnings of a list's forms, on the host.

    Attributes:
        names: The terms.
        of_names: Their keys and factors.
        as_written: The number of the term for each form whose case matters.
        keys: [K] sorted. The first is a blank that stands for no match.
        terms: [K] the number of the term whose form each spells, or -1.
        goes_on: [K] whether a longer form begins so.
        may_follow: By the lowest bits of a piece's key, whether it may come after a form's first.
        slots: By the top bits of a key, the first of the `keys` that has them, or 0.
    """

    def __init__(self, terms: Terms) -> None:
        self.names = [line.partition("\t")[0] for line in terms]
        others = [
            (form, at) for at, x in enumerate(terms) if "\t" in x for form in x.split("\t")[1:]
        ]
        # Where two terms share a form, the later wins: a term's own name, and one in lower case.
        self._forms = [form for form, _ in others] + self.names
        term_of = np.append([at for _, at in others], np.arange(len(terms))).astype(np.int64)
        keys, factors, beginnings, later = hashed(self._forms)
        self.may_follow = np.zeros(_FILTER_SIZE, bool)
        self.may_follow[later % _FILTER_SIZE] = True
        self.of_names = keys[len(others) :], factors[len(others) :]
        single = np.flatnonzero(factors == _BASE).tolist()
        cased = [at for at in single if self._forms[at] != self._forms[at].lower()]
        self.as_written = {self._forms[at]: int(term_of[at]) for at in cased}
        keys, term_of = np.delete(keys, cased), np.delete(term_of, cased)
        every = np.concatenate([keys, beginnings, [~_LAST_KEY, _LAST_KEY]])
        self.keys, places = np.unique(every, return_inverse=True)
        self.terms, self.goes_on = np.full(len(self.keys), -1), np.zeros(len(self.keys), bool)
        self.terms[places[: len(keys)]], self.goes_on[places[len(keys) : -2]] = term_of, True
        self.slots = np.zeros(1 << len(self.keys).bit_length() + _SPARE_BITS, np.int32)
        falling = np.arange(len(self.keys) - 1, 0, -1)
        self.slots[_slot_of(self.keys[falling], len(self.slots))] = falling

    @cached_property
    def neighbours(self) -> set[tuple[str, str]]:
        """The pairs of pieces that stand together in a form."""
        return set(pairwise(_pieces(self._forms)))


_index_of = lru_cache(maxsize=1)(_TermIndex)


def may_join(terms: Terms, text: str, at: int) -> bool:
    """False if no term has the words on both sides of the white space that ends at this offset."""
    before, after = (_pieces([x])[:-1] for x in (text[max(0, at - 200) : at], text[at : at + 200]))
    return not (before and after) or (before[-1], after[0]) in _index_of(terms).neighbours


class TermJoiner:
    """Finds a list's terms among word ids. `words` gains the terms, and may go on growing.

    Where matches overlap, the one with most tokens wins, and of those the first. None passes the end of a
    sentence or a line. One thread calls `update` once there are new words, and any may then match.
    """

    def __init__(self, terms: Terms, words: Numbering, place: Place = None) -> None:
        self._index, self._words, self._place = (index := _index_of(terms)), words, place
        known = words.items_[:]
        ids = words.of_mostly_new(index.names)
        self._word_of_term = np.append(ids, np.int32(-1))
        self._term_of_key = self._word_of_term[index.terms]
        tables = index.keys, index.slots, index.goes_on, self._term_of_key
        self._keys, self._slots, self._goes_on, self._terms = (xp.put(x, place) for x in tables)
        # By word id: its key and factor, the term that it spells alone, and what it may do in a form.
        self._columns = [Growing(kind, place) for kind in (np.int64, np.int64, np.int32, np.uint8)]
        self._add(known, *hashed(known)[:2])
        new = np.flatnonzero(ids > np.maximum.accumulate(np.append(len(known) - 1, ids))[:-1])
        self._add(words.items_[len(known) :], *(column[new] for column in index.of_names))

    def update(self) -> "TermJoiner":
        if new := self._words.items_[len(self._columns[0]) :]:
            self._add(new, *hashed(new)[:2])
        return self

    def _add(self, new: list[str], keys: np.ndarray, factors: np.ndarray) -> None:
        index = self._index
        known, found = _looked_up(keys, index.keys, index.slots)
        at = np.zeros(len(new), np.int64)
        at[known] = found
        alone = self._term_of_key[at]
        if index.as_written:
            cased = self._word_of_term[np.fromiter(map(index.as_written.get, new, repeat(-1)), int)]
            alone = np.where(cased >= 0, cased, alone)
        follows = index.may_follow[keys % _FILTER_SIZE] | (factors != _BASE)
        roles = _BEGINS * index.goes_on[at] + _FOLLOWS * follows
        for column, own in zip(self._columns, (keys, factors, alone, roles), strict=True):
            column.extend(own)

    def find(self, ends: AnyArray, *spellings: AnyArray) -> tuple[AnyArray, AnyArray]:
        """The last token of each joined word, and the word id of its term, or -1 if it is none.

        Each of `spellings` [T] has word ids, such as those of the words and then of their lemmas.
        """
        is_open = ends == 0
        is_open[-1:] = False
        spellings = tuple(xp.cast(words, np.int64) for words in spellings)
        terms = xp.take(self._columns[2].values, spellings[0])
        for words in spellings[1:]:
            terms += (terms < 0) * (xp.take(self._columns[2].values, words) + 1)
        is_inner = xp.zeros(len(ends) + 1, np.bool_, self._place)  # Of the gap before each token.
        by_size = zip_longest(*(self._matches(words, is_open) for words in spellings))
        for size, found in reversed(list(enumerate(by_size, 2))):
            starts, own = _in_order([each for each in found if each])
            # A longer match that overlaps this one has the gap before it, or the one after it.
            free = xp.nonzero(~(xp.take(is_inner, starts) | xp.take(is_inner[size:], starts)))
            kept = xp.take(free, _apart(xp.take(starts, free), size))
            starts = xp.take(starts, kept)
            terms[starts + (size - 1)] = xp.take(own, kept)
            for offset in range(1, size):
                is_inner[starts + offset] = True
        last = xp.nonzero(~is_inner[1:])
        return last, xp.take(terms, last)

    def joined(self, passage: Passage) -> Passage:
        (last, words), spans = self.find(passage.ends, passage.words), passage.spans
        words += (words < 0) * (xp.take(passage.words, last) + 1)
        if spans is not None:
            spans = np.column_stack([spans[np.append(0, last + 1)[:-1], 0], spans[last, 1]])
        return Passage(words, xp.take(passage.ends, last), spans)

    def _matches(self, words: AnyArray, is_open: AnyArray) -> Iterator[Matches]:
        """Those of two tokens, then of three, and so on. They may overlap."""
        word_keys, factors, _, roles = (column.values for column in self._columns)
        roles = xp.take(roles, words)
        last = xp.nonzero((roles[:-1] & _BEGINS > 0) & (roles[1:] >= _FOLLOWS) & is_open[:-1])
        keys = xp.take(word_keys, xp.take(words, last))
        for size in count(2):
            if not len(last):
                return
            last += 1
            following = xp.take(words, last)
            keys *= xp.take(factors, following)
            keys += xp.take(word_keys, following)
            known, at = _looked_up(keys, self._keys, self._slots)
            last, terms = xp.take(last, known), xp.take(self._terms, at)
            whole = xp.nonzero(terms >= 0)
            yield xp.take(last, whole) - (size - 1), xp.take(terms, whole)
            longer = xp.nonzero(xp.take(self._goes_on, at) & xp.take(is_open, last))
            last, keys = xp.take(last, longer), xp.take(self._keys, xp.take(at, longer))


def _slot_of(keys: AnyArray, n_slots: int) -> AnyArray:
    """Their top bits, which are in the order of the keys."""
    slots = keys >> 65 - n_slots.bit_length()
    slots += n_slots // 2
    return slots


def _looked_up(wanted: AnyArray, keys: AnyArray, slots: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Which keys an index may have, and their places in it, or 0. Few need a binary search."""
    at = xp.take(slots, _slot_of(wanted, len(slots)))
    known = xp.nonzero(at > 0)
    at, wanted = xp.cast(xp.take(at, known), np.int64), xp.take(wanted, known)
    later = xp.nonzero(xp.take(keys, at) < wanted)
    at[later] = xp.searchsorted(keys, xp.take(wanted, later))
    at *= xp.take(keys, at) == wanted
    return known, at


def _in_order(found: list[Matches]) -> Matches:
    """Those of several spellings, which only the host has. At one place, the first spelling's counts."""
    if len(found) == 1:
        return found[0]
    starts, terms = map(np.concatenate, zip(*found, strict=True))
    starts, first = np.unique(starts, return_index=True)
    return starts, terms[first]


def _apart(starts: AnyArray, size: int) -> AnyArray:
    """Which of the sorted matches [M] of one size stay, if each gives way to an earlier one that stays.

    In a run of overlaps the first stays, and each that stays leads to the next. Steps double in each round.
    """
    stays = xp.differences(starts, before=-size) >= size
    if size == 2:  # Most are, and in each run every second one stays.
        first = xp.nonzero(stays)
        lengths = xp.differences(xp.joined([first[1:], first[:1] * 0 + len(starts)]))
        n_staying = lengths + 1 >> 1
        return xp.ranges(first, n_staying) * 2 - xp.repeat(first, n_staying)
    doubtful = xp.nonzero(~stays)
    if len(doubtful):
        is_involved = ~stays
        is_involved[doubtful - 1] = True
        involved = xp.nonzero(is_involved)
        own = xp.take(starts, involved)
        step = xp.searchsorted(own, own + size)
        step *= step < len(own)
        reached = xp.take(stays, involved)
        while not bool(xp.take(reached, following := step[reached]).all()):
            reached[following], step = True, xp.take(step, step)
        stays[involved] = reached
    return xp.nonzero(stays)


def found_terms(
    terms: Terms, strings: Strings, ends: np.ndarray, *spellings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`TermJoiner.find` for the ids of any `strings`, which gain only the terms that are found."""
    kept = _of_thread
    if vars(kept).get("terms") is not terms or len(kept.words) > len(terms) + _MAX_CACHED_WORDS:
        kept.terms, kept.words = terms, Numbering()
        kept.joiner = TermJoiner(terms, kept.words)
    words, joiner = kept.words, kept.joiner
    used, places = np.unique(spellings, return_inverse=True)
    own = words.of(strings.spelled(used))[places.reshape(len(spellings), -1)]
    last, found = joiner.update().find(ends, *own)
    found[found >= 0] = strings.of(map(words.items_.__getitem__, found[found >= 0].tolist()))
    return last, found


def with_terms(passage: Annotated, terms: Terms, by_lemmas: bool = False) -> Annotated:
    """Each term as one word, which is its own lemma.

    `by_lemmas` is for counting those. Then "stem cells" is a form of "stem cell" even if it is not listed,
    and a single word is a term only where it is a noun.
    """
    if not (terms and len(passage.words)):
        return passage
    spellings = (passage.words, passage.terms) if by_lemmas else (passage.words,)
    last, found = found_terms(terms, passage.strings, passage.ends, *spellings)
    whole, is_single = merged(replace(passage, given=()), last), np.diff(last, prepend=-1) == 1
    is_term = (found >= 0) & (whole.are("NM") | ~is_single | (not by_lemmas))
    whole.words[is_term] = found[is_term]
    np.copyto(whole.lemmas, found, where=is_term & (whole.lemmas != NONE))
    # Or it would be taken for a part of the name beside it.
    whole.kinds[~is_single & whole.are("M")] = ord("N")
    whole = replace(whole, is_listed=is_term)
    return replace(whole, given=_given_sentences(passage, whole, last)) if passage.given else whole


def merged(passage: Annotated, last: np.ndarray) -> Annotated:
    """A word for each stretch of words that ends at one of `last`, which is annotated as its head is."""
    top, first = _tops(passage, last), np.append(0, last[:-1] + 1)
    own = {
        name: getattr(passage, name) for name in ("words", "tags", "kinds", "lemmas", "relations")
    }
    fields = {name: column[top] for name, column in own.items() if column is not None}
    if passage.heads is not None:
        fields["heads"] = last.searchsorted(passage.heads[top])
    if passage.spans is not None:
        fields["spans"] = np.column_stack([passage.spans[first, 0], passage.spans[last, 1]])
    if passage.in_token is not None:
        fields["in_token"] = passage.in_token[first]
    return replace(passage, ends=passage.ends[last], **fields)


def _tops(passage: Annotated, last: np.ndarray) -> np.ndarray:
    """The word of each stretch that is nearest to the root, so that the merged words form a tree again."""
    size = len(passage.words)
    above, depth = passage.heads, np.zeros(size, np.int64)
    if above is not None:
        depth += above != np.arange(size)
        for _ in range(int(passage.lengths.max()).bit_length()):
            depth, above = depth + depth[above], above[above]
    sign = 1 if passage.nouns_lead else -1  # Of equals, the noun's end wins.
    ranks = np.minimum.reduceat(depth * size + sign * np.arange(size), np.append(0, last[:-1] + 1))
    return sign * ranks % size


def _given_sentences(passage: Annotated, whole: Annotated, last: np.ndarray) -> list[Sentence]:
    """Those of a file, with what only they hold: senses, offsets, and tags of any kind."""
    words, start = whole.spelled(whole.words), passage.start[last]
    heads = whole.by_sentence(whole.own_heads.tolist()) if whole.heads is not None else None
    places = (
        np.column_stack([np.append(0, last[:-1] + 1), last, _tops(passage, last)]) - start[:, None]
    )
    sentences = list(passage.given)
    for number, (old, own) in enumerate(
        zip(sentences, whole.by_sentence(places.tolist()), strict=True)
    ):
        if words[number] != old.words:
            columns: dict[str, Any] = {
                name: [column[top] for *_, top in own]
                for name in ("tags", "lemmas", "relations", "word_rows")
                if (column := getattr(old, name))
            }
            senses = old.senses or {}
            sentences[number] = replace(
                old,
                **columns,
                words=words[number],
                kinds=old.kinds and "".join(old.kinds[top] for *_, top in own),
                heads=heads[number] if heads else [],
                spans=old.spans
                and [(old.spans[first][0], old.spans[end][1]) for first, end, _ in own],
                senses={at: senses[end] for at, (_, end, _) in enumerate(own) if end in senses}
                or None,
                multiwords=(),
            )
    return sentences


def sentences_with_terms(sentences: Sequence[Sentence], terms: Terms) -> Sequence[Sentence]:
    return with_terms(Annotated.of(sentences), terms).given if terms else sentences


def term_of(terms: Terms, word: str) -> str:
    """The term of which all of this word or phrase is a form, or else the word itself."""
    parts = sentences_with_terms([Sentence(word.split() or [word])], terms)[0].words
    return parts[0] if len(parts) == 1 else word
