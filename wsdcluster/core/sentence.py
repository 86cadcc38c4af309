"""A sentence with as much annotation as its file had, and its parts of speech in any tagset.

Each tag is reduced to one letter, its word's kind: N noun, M name, O pronoun, Q number, $ currency sign,
D determiner, A adjective, G possessive ending, V verb, B participle, X auxiliary, R adverb, T verb
particle, P preposition, C conjunction, S subordinator, and . for the rest. A sentence's kinds form a
string that regular expressions can match.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import regex

# For each tagset, a regular expression for the tags of each letter. The first match wins.
_TAGSETS = {
    "universal": {
        "N": "NOUN", "M": "PROPN", "O": "PRON", "Q": "NUM", "D": "DET", "A": "ADJ", "V": "VERB",
        "X": "AUX", "R": "ADV", "P": "ADP", "C": "C?CONJ", "S": "SCONJ", "T": "PRT",
        ".": r"PUNCT|PART|SYM|INTJ|SPACE|X|\.",
    },
    "penn": {
        "N": "NNS?", "M": "NNPS?", "O": "PRP|EX", "Q": "CD", "$": r"[$#]", "D": r"P?DT|PRP\$",
        "A": "JJ[RS]?", "G": "POS", "V": "VB[DPZ]?", "B": "VB[GN]", "X": "MD", "R": "RB[RS]?",
        "T": "RP", "P": "IN|TO", "C": "CC", "S": r"WDT|WP\$?|WRB",
        ".": r"[.,:()]|``|''|-[LR]RB-|FW|LS|SYM|UH|HYPH|NFP",
    },
    "brown": {
        "A": r"JJ[RST]?|OD|AP|N[NPR]S?\$", "N": "NNS?|NRS?", "M": "NPS?", "Q": "CD",
        "D": r"AT|DT[ISX]?|AB[LNX]|PP\$", "O": r"PP(LS?|O|SS?|\$\$)|PN|EX",
        "V": "VB[DZ]?|BE[DGMNRZ]?|BEDZ|HV[DGNZ]?|DO[DZ]?", "B": "VB[GN]", "X": "MD",
        "R": r"RB[RT]?|RN|QLP?|\*", "T": "RP", "P": "IN", "C": "CC", "S": r"CS|W[A-Z$]+",
        ".": r"[.,:()']|``|''|--|TO|UH|NIL",
    },
    "eagles": {
        "M": r"NP\w*", "N": r"NC\w*|W", "Q": r"Z\w?|DN\w*", "D": r"D[ADPTEI]\w*",
        "A": r"A[QO]\w*", "B": r"VMP\w*", "V": r"V[MS]\w*", "X": r"VA\w*", "R": "R[GN]",
        "P": r"SP\w*", "C": "CC", "S": r"CS|P[RT]\w*", "O": r"P[0PDXINE]\w*", ".": r"F\w+|[IXY]",
    },
    "treetagger": {
        "N": "NNS?", "M": "NPS?", "O": "PP|EX", "Q": "CD", "$": r"[$#]", "D": r"P?DT|PP\$|PPZ",
        "A": "JJ[RS]?", "G": "POS", "V": "V[BHV][DPZ]?", "B": "V[BHV][GN]", "X": "MD",
        "R": "RB[RS]?", "T": "RP", "P": "IN|TO", "C": "CC", "S": r"IN/THAT|WDT|WP\$?|WRB",
        ".": r"SENT|[,:()]|``|''|FW|LS|SYM|UH",
    },
}  # fmt: skip
# ASCII without lower case (NNP), a chunk label (B-np), or capitals with features (N(sing)).
_TAG_SHAPE = re.compile(r"[!-`{-~]{1,20}|[BIESLU]-\S+|[A-Z]+[(:.|_]\S*")
# The Penn Treebank tags these as prepositions.
SUBORDINATORS = frozenset("that if because while whether although though unless so whereas".split())
UNIVERSAL_TAGS = frozenset(
    "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X".split()
)
UNIVERSAL_OF_KIND = {
    "N": "NOUN", "M": "PROPN", "O": "PRON", "Q": "NUM", "$": "SYM", "D": "DET", "A": "ADJ", "G": "PART",
    "V": "VERB", "B": "VERB", "X": "AUX", "R": "ADV", "T": "ADP", "P": "ADP", "C": "CCONJ", "S": "SCONJ",
}  # fmt: skip
_MAX_UNKNOWN_SHARE = 0.2  # Of the tags in a sample, for its tagset to be recognised.
Span = tuple[int, int]  # Offsets in characters: of the first, and of the one after the last.
Extent = tuple[int, int]  # The positions of a phrase's first and last word.
# Unicode counts these as punctuation, but they are read as words: "by 5 %".
_READ_AS_WORDS = "%‰#&§@"
_PUNCTUATION = regex.compile(rf"(?:(?![{_READ_AS_WORDS}])[\p{{P}}`])+")
_TYPEWRITTEN = str.maketrans(
    dict.fromkeys("“”„‟«»", '"')
    | dict.fromkeys("\u2018\u2019\u201a\u2039\u203a", "'")
    | {"…": "...", "\u2013": "-", "—": "--"}
)


class Multiword(NamedTuple):
    """A token that stands for the words from `first` to `last`, as "del" does for "de el"."""

    first: int
    last: int
    form: str


@dataclass(slots=True)
class Sentence:
    """A sentence as parallel lists with an item for each word. Missing annotation is empty.

    Trees follow Universal Dependencies: a preposition depends on its noun, as its `case`.

    Attributes:
        words: The tokens, in Unicode's NFC.
        tags: Their part-of-speech tags, in the file's tagset.
        kinds: A coarse part-of-speech letter for each word, such as N (noun), M (name) or V (verb).
            `tagsets` lists them.
        lemmas: Their lemmas.
        heads: The position of each word's head, from 0, or -1 for the root.
        relations: Each word's dependency relation to its head.
        nouns_lead: Whether nouns come before their modifiers, as in Spanish.
        was_converted: Whether the file's tree had prepositions as the heads of their nouns.
        senses: The sense of each word that has one, by its position.
        multiwords: The tokens that were split into several words.
        document: The id of its record, or else the name of its file.
        text: Its characters as they were written, if it comes from raw text.
        spans: Where each word's token stands in the document.
        comments: Its comment lines in CoNLL-U.
        rows: Its other lines in CoNLL-U, each as ten cells, exactly as they were read.
        word_rows: Those of `rows` that are its words, and not multiword tokens or empty nodes.
    """

    words: list[str]
    tags: list[str] = field(default_factory=list)
    kinds: str = ""
    lemmas: list[str] = field(default_factory=list)
    heads: list[int] = field(default_factory=list)
    relations: list[str] = field(default_factory=list)
    nouns_lead: bool = False
    was_converted: bool = False
    multiwords: Sequence[Multiword] = ()
    document: str = ""
    text: str = ""
    spans: Sequence[Span] = ()
    comments: Sequence[str] = ()
    rows: Sequence[list[str]] = ()
    word_rows: Sequence[list[str]] = ()
    senses: Mapping[int, str] | None = None

    def written(self, at: int) -> str:
        """The word at a position as its text has it, unless it is part of a multiword token."""
        if not self.text or any(each.first <= at <= each.last for each in self.multiwords):
            return self.words[at]
        (start, end), origin = self.spans[at], self.spans[0][0]
        written = self.text[start - origin : end - origin]
        return written if len(written.split()) == 1 else self.words[at]  # Broken at a line's end.

    def term(self, at: int) -> str:
        """The word at a position as it is counted: a name as written, else its lower-case lemma."""
        return self.words[at] if self.kinds[at] == "M" else (self.lemmas or self.words)[at].lower()

    def terms(self) -> list[str]:
        """The words as they are counted: lemmas where known, and capitals only on names."""
        return [
            word if kind == "M" else lemma.lower()
            for word, lemma, kind in zip(
                self.words, self.lemmas or self.words, self.kinds, strict=True
            )
        ]


def tagged_sentence(words: list[str], tags: list[str], tagset: str | None) -> Sentence:
    """A sentence from words and tags.

    Without a known `tagset` it has no `kinds`, so its tags can evaluate clusters but no triples can
    be extracted from it.
    """
    kinds = kinds_of(words, tags, tagset) if tagset and tags else ""
    return Sentence(words, tags, kinds, nouns_lead=tagset == "eagles")


@cache
def _letter(tag: str, tagset: str) -> str | None:
    """The kind of a tag, or None if the tagset has no such tag."""
    tag = tag.upper()
    if tagset == "brown" and tag not in ("*", "--"):
        # Drop the foreign-word prefix, and suffixes for titles, contractions and negation.
        tag = re.split(r"[-+*]", tag.removeprefix("FW-"))[0]
    elif tagset == "penn":
        tag = tag.partition("|")[0]  # Of alternatives such as JJ|NN, the first.
    return next((k for k, tags in _TAGSETS[tagset].items() if re.fullmatch(tags, tag)), None)


def detect_tagset(tags: Iterable[str], needs_noun: bool = True) -> str | None:
    """The name of the tagset that covers most of these tags, or None if it misses too many.

    With `needs_noun`, the tags must also include a noun, a name or a pronoun.
    """
    sample = Counter(tags)
    unknown = {
        name: sum(n for tag, n in sample.items() if not _letter(tag, name)) for name in _TAGSETS
    }
    best = min(unknown, key=unknown.__getitem__)
    has_noun = any(_letter(tag, best) in ("N", "M", "O") for tag in sample)
    covers_enough = unknown[best] <= _MAX_UNKNOWN_SHARE * sample.total()
    return best if (has_noun or not needs_noun) and covers_enough else None


def look_like_codes(tags: Sequence[str]) -> bool:
    """Whether nearly all are written as no word is, such as NNP or B-np."""
    return sum(bool(_TAG_SHAPE.fullmatch(tag)) for tag in tags) >= 0.9 * len(tags)


def look_like_tags(tags: Sequence[str]) -> bool:
    """Whether strings could be tags of any tagset: codes in capitals, or a few short, repeated names."""
    if not tags or sum(tag.isdecimal() for tag in tags) > len(tags) / 2:
        return False
    are_few = len(tags) >= 20 and len(set(tags)) <= len(tags) / 4
    return look_like_codes(tags) or (are_few and max(map(len, tags)) <= 16)


def kinds_of(words: Sequence[str], tags: Sequence[str], tagset: str) -> str:
    """A string with the kind of each word.

    The word itself separates subordinators from prepositions, and Universal Dependencies'
    possessive and negative particles from the others.
    """
    letters = [_letter(tag, tagset) or "." for tag in tags]
    for index, word in enumerate(words):
        if letters[index] == "P" and word.lower() in SUBORDINATORS:
            letters[index] = "S"
        elif tags[index] == "PART" and word in ("'s", "'", "not", "n't"):
            letters[index] = "G" if word[0] == "'" else "R"
    return "".join(letters)


def extents(heads: Sequence[int]) -> list[Extent]:
    """Of each word with all the words under it. A word without a head has -1. Takes linear time."""

    def first_to_reach(order: range) -> list[int]:
        edges = [-1] * len(heads)
        for start in order:
            word = start
            while word >= 0 and edges[word] < 0:
                edges[word], word = start, heads[word]
        return edges

    forwards = range(len(heads))
    return list(zip(first_to_reach(forwards), first_to_reach(forwards[::-1]), strict=True))


def is_punctuation(token: str) -> bool:
    return not token[:1].isalnum() and bool(_PUNCTUATION.fullmatch(token))


def typewritten(token: str) -> str:
    """With ASCII for typographic quotes, dashes and ellipses, which a treebank may lack."""
    return token if token.isascii() else token.translate(_TYPEWRITTEN)
