"""The stretches of a parsed text that may be terms, and the acronyms that it defines.

Words are taken as they are written, so "heart-rate" is one, whether or not the parser split it. A
candidate is an adjective, or a noun with its modifiers, which may hold one "of". It is a phrase where its
words form a subtree, and it stands alone where no further modifier or noun adjoins that phrase.

Shapes: N words, S sentences, C occurrences of candidates.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from wsdcluster.core.memory import require_memory
from wsdcluster.core.vocabulary import Numbering, Strings
from wsdcluster.text.annotated import NONE, Annotated, are_among
from wsdcluster.text.terms import found_terms, merged

MAX_WORDS = 5  # In a candidate, unless an acronym stands for it.
NOUN, CONTENT, LINK = "NM", "NMAB", "P"  # Kinds. Here B is any other modifier of a noun.
_BYTES_TO_RANK = 80  # For each word, beside what is kept of it.
_LINKS = frozenset({"of", "de", "di"})
_HYPHENS = frozenset("-–")
_NO_WORD = re.compile(r"^[\W\d_]*$|^\W|[/\\@=<>_+*^|:;,()\[\]{}]|\.(?![A-Z]|$)|[a-z]\.")
_ACRONYM = re.compile(r"[^\W_][\w&-]{1,9}")


class Occurrences(NamedTuple):
    """[C] each. One `is_capitalized` if all its words have capitals that their place does not explain."""

    starts: np.ndarray
    sizes: np.ndarray
    is_phrase: np.ndarray
    is_alone: np.ndarray
    is_capitalized: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Occurrences"]) -> "Occurrences":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, which: np.ndarray) -> "Occurrences":
        return Occurrences(*(column[which] for column in self))


@dataclass
class CandidateText:
    """A whole corpus.

    Attributes:
        words, lemmas: [N] ids of `strings`.
        kinds: [N] CONTENT and LINK letters, Q for a number that follows its noun, and "." for the rest.
        edges: [S + 1] each sentence's first word, and then N.
        texts: [S] the sentences as they were written.
        documents: [S] the number of each one's document.
        acronyms: The acronym that each defining occurrence is given, by its start and size.
    """

    strings: Strings
    words: np.ndarray
    lemmas: np.ndarray
    kinds: np.ndarray
    edges: np.ndarray
    texts: list[str]
    documents: np.ndarray
    occurrences: Occurrences
    acronyms: dict[tuple[int, int], str]
    nouns_lead: bool

    @classmethod
    def of(cls, passages: Iterable[Annotated], capitalizes_nouns: bool) -> "CandidateText | None":
        """None if the passages have no word."""
        strings, names, texts = Strings(), Numbering(), list[str]()
        parts, found, acronyms, size = [], [], dict[tuple[int, int], str](), 0
        for passage in (each for each in passages if len(each.words)):
            texts += passage.texts
            documents = names.of(passage.documents)
            passage = _as_written(passage)
            kinds = _kinds(passage)
            own = Occurrences.joined(_occurrences(passage, kinds, capitalizes_nouns))
            found.append(own._replace(starts=own.starts + size))
            acronyms |= {(size + at, n): name for at, n, name in _definitions(passage, kinds)}
            lemmas = np.where(passage.lemmas == NONE, passage.words, passage.lemmas)
            renumbered = partial(_renumbered, passage.strings, strings)
            words, lemmas = (
                passage.strings.cached(_renumbered, x, renumbered) for x in (passage.words, lemmas)
            )
            parts.append((words, lemmas, kinds, size + passage.edges[:-1], documents, passage.ends))
            size += len(words)
            what = f"ranking the terms of {size:,} words or more"
            require_memory(_BYTES_TO_RANK * size, what, "give a sample of the corpus")
        if not parts:
            return None
        words, lemmas, kinds, starts, documents, ends = map(
            np.concatenate, zip(*parts, strict=True)
        )
        del parts
        occurrences = _with_long_forms(Occurrences.joined(found), acronyms, strings, words, ends)
        sentences = np.append(starts, size), texts, documents
        return cls(
            strings, words, lemmas, kinds, *sentences, occurrences, acronyms, passage.nouns_lead
        )


def _renumbered(old: Strings, new: Strings, ids: np.ndarray) -> np.ndarray:
    return new.of(old.spelled(ids))


def _as_written(passage: Annotated) -> Annotated:
    """Words with a hyphen between them become one, and so does a name with its possessive ending."""
    strings, words, is_open = passage.strings, passage.words, passage.ends == 0
    is_word = strings.facts(_has_letter_or_digit, words)
    between = is_word[:-2] & is_open[:-2] & is_open[1:-1] & is_word[2:]
    hyphens = np.flatnonzero(strings.facts(_HYPHENS.__contains__, words)[1:-1] & between) + 1
    sides = (strings.spelled(words[hyphens + step]) for step in (-1, 0, 1))
    texts = map(passage.texts.__getitem__, passage.sentence[hyphens].tolist())
    has_no_space = [
        f"{left}{mark}{right}" in text
        or not (f"{left} {mark}" in text or f"{mark} {right}" in text)
        for left, mark, right, text in zip(*sides, texts, strict=True)
    ]
    hyphens, goes_on = hyphens[np.array(has_no_space, bool)], np.zeros(len(words), bool)
    goes_on[:-1] = passage.are("M")[:-1] & passage.are("G")[1:] & is_open[:-1]
    goes_on[hyphens - 1] = goes_on[hyphens] = True
    last = np.flatnonzero(~goes_on)
    whole, first = merged(replace(passage, given=()), last), np.append(0, last[:-1] + 1)
    several = np.flatnonzero(first < last)
    stems = [
        "".join(strings.spelled(words[start:stop]))
        for start, stop in zip(first[several].tolist(), last[several].tolist(), strict=True)
    ]
    ends = last[several]
    lemmas = np.where(passage.are("N") & (passage.lemmas != NONE), passage.lemmas, words)
    for column, endings in ((whole.words, words), (whole.lemmas, lemmas)):
        column[several] = strings.of(map(str.__add__, stems, strings.spelled(endings[ends])))
    whole.kinds[several[passage.are("G")[ends]]] = ord("G")
    return whole


def _has_letter_or_digit(word: str) -> bool:
    return any(map(str.isalnum, word))


def _kinds(passage: Annotated) -> np.ndarray:
    strings, words = passage.strings, passage.words
    assert passage.relations is not None and passage.heads is not None
    kinds = np.where(passage.are("NMA"), passage.kinds, np.uint8(ord(".")))
    modifies = strings.facts(_is_modifier, passage.relations) & passage.are("VB")
    kinds[modifies | passage.are("G")] = ord("B")
    kinds[strings.facts(_is_no_word, words)] = ord(".")
    kinds[passage.are("Q") & (passage.heads == np.arange(len(words)) - 1)] = ord("Q")
    kinds[strings.facts(_is_link, words)] = ord(LINK)
    return kinds


def _is_modifier(relation: str) -> bool:
    return relation in ("amod", "compound", "nn")


def _is_no_word(word: str) -> bool:
    """A number, an ending, an address or a piece of a formula."""
    return bool(_NO_WORD.search(word))


def _is_link(word: str) -> bool:
    return word.lower() in _LINKS


def _occurrences(
    passage: Annotated, kinds: np.ndarray, capitalizes_nouns: bool
) -> Iterator[Occurrences]:
    """Those of one word, then of two, and so on."""
    heads, is_open = passage.heads, passage.ends == 0
    assert heads is not None
    is_open[-1] = False
    is_noun, is_content, is_link = (are_among(kinds, each) for each in (NOUN, CONTENT, LINK))
    # A phrase has its noun at one end, and its modifiers towards the other.
    before, after = (is_noun, is_content) if passage.nouns_lead else (is_content, is_noun)
    is_adjoined_before = np.roll(before & is_open, 1)
    is_adjoined_after = np.roll(after, -1) & is_open
    has_capital = is_link | (passage.are("M") if capitalizes_nouns else _has_own_capital(passage))
    starts = np.flatnonzero(is_content)
    n_links, is_capitalized = np.zeros(len(starts), np.int8), has_capital[starts]
    for size in range(1, MAX_WORDS + 1):
        last = starts + size - 1
        fits = before[starts] & after[last] if size > 1 else kinds[starts] != ord("B")
        first, last, n_exits = starts[fits], last[fits], np.zeros(fits.sum(), np.int8)
        for at in (first + offset for offset in range(size)):
            n_exits += (heads[at] < first) | (heads[at] > last) | (heads[at] == at)
        is_alone = (n_exits == 1) & ~is_adjoined_before[first] & ~is_adjoined_after[last]
        sizes = np.full(len(first), size, np.int8)
        yield Occurrences(first, sizes, n_exits == 1, is_alone, is_capitalized[fits])
        following = (starts + size).clip(max=len(kinds) - 1)
        n_links += is_link[following]
        goes_on = is_open[starts + size - 1] & (kinds[following] != ord(".")) & (n_links < 2)
        goes_on &= ~is_link[following] | after[following - 1]
        is_capitalized = (is_capitalized & has_capital[following])[goes_on]
        starts, n_links = starts[goes_on], n_links[goes_on]


def _has_own_capital(passage: Annotated) -> np.ndarray:
    """[N] not by being the first word of a sentence, or by standing in a title."""
    strings, words = passage.strings, passage.words
    is_prose = np.bincount(passage.sentence, strings.facts(_is_long_and_lower, words)) > 0
    is_explained = (passage.start == np.arange(len(words))) & strings.facts(str.istitle, words)
    return (strings.mapped(str.lower, words) != words) & is_prose[passage.sentence] & ~is_explained


def _is_long_and_lower(word: str) -> bool:
    """A title leaves its short words in lower case."""
    return len(word) > 3 and word.islower()


def _is_acronym(word: str) -> bool:
    return not word.islower() and sum(map(str.isupper, word)) > 1 and bool(_ACRONYM.fullmatch(word))


def _definitions(passage: Annotated, kinds: np.ndarray) -> Iterator[tuple[int, int, str]]:
    """The start and size of each long form, and its acronym: "heart failure (HF)", or the reverse."""
    strings, words, is_content = passage.strings, passage.words, are_among(kinds, CONTENT)
    is_short = strings.facts(_is_acronym, words)
    is_bracket = (words[1:-1] == strings.get("(")) & (passage.ends[:-2] == 0)
    for at in (np.flatnonzero(is_bracket & (is_short[:-2] | is_short[2:])) + 1).tolist():
        inside = strings.spelled(words[at + 1 : at + 17])
        size = next((n for n, word in enumerate(inside) if word in (")", ";", ",")), 0)
        if size == 1 and is_short[at + 1]:
            acronym, start, stop = inside[0], max(int(passage.start[at]), at - 15), at
        elif is_short[at - 1]:
            acronym, start, stop = strings.items_[words[at - 1]], at + 1, at + 1 + size
        else:
            continue
        size = _long_form_size(acronym, strings.spelled(words[start:stop]))
        if size and is_content[stop - size]:
            yield stop - size, size, acronym


def _long_form_size(acronym: str, words: list[str]) -> int:
    """How many of the last words it stands for, or 0, by the rule of Schwartz and Hearst (2003).

    Its letters must occur in them in order, and the first must start a word or follow a hyphen.
    Words whose initials spell it win over fewer.
    """
    letters = [each for each in acronym.removesuffix("s").lower() if each.isalnum()]
    words = words[-min(2 * len(letters), len(letters) + 5) :]
    text = " ".join(words).lower()
    backwards = "".join(f"[^{each}]*+{each}" for each in letters[:0:-1]) + rf".*?{letters[0]}(?!\w)"
    found = re.match(backwards, text[::-1])
    long = words[-text[len(text) - found.end() :].count(" ") - 1 :] if found else []
    if [word[0].lower() for word in words[-len(letters) :]] == letters:
        long = words[-len(letters) :]
    is_plain = all(_has_letter_or_digit(word) and not word.startswith(acronym) for word in long)
    return len(long) if is_plain and len("".join(long)) > len(acronym) else 0


def _with_long_forms(
    found: Occurrences,
    acronyms: dict[tuple[int, int], str],
    strings: Strings,
    words: np.ndarray,
    ends: np.ndarray,
) -> Occurrences:
    """What an acronym stands for is a candidate in all its places, whatever its words and its tree."""
    if not acronyms:
        return found
    forms = tuple(sorted({" ".join(strings.spelled(words[at : at + n])) for at, n in acronyms}))
    places = set(acronyms)
    cuts = np.flatnonzero(ends)[::5000].tolist()
    for start, stop in zip([0, *cuts], [*cuts, len(words) - 1], strict=True):
        own = slice(start, stop + 1)
        last, terms = found_terms(forms, strings, ends[own], words[own])
        sizes = np.diff(last, prepend=-1)[terms >= 0]
        places.update(
            zip((start + last[terms >= 0] + 1 - sizes).tolist(), sizes.tolist(), strict=True)
        )
    starts, sizes = np.array(sorted(places)).T
    known, wanted = found.starts << 5 | found.sizes, starts << 5 | sizes
    is_defined = np.isin(known, [at << 5 | n for at, n in acronyms])
    found.is_phrase[is_defined] = found.is_alone[is_defined] = True
    new = np.flatnonzero(~np.isin(wanted, known[np.isin(known, wanted)]))
    yes = np.ones(len(new), bool)
    return Occurrences.joined(
        [found, Occurrences(starts[new], sizes[new].astype(np.int8), yes, yes, ~yes)]
    )
