"""Part-of-speech tags of several traditions, reduced to one letter each.

N noun, M name, O pronoun, Q number, $ currency sign, D determiner, A adjective, G possessive
ending, V verb, B participle, X auxiliary, R adverb, T verb particle, P preposition, C conjunction,
S subordinator, and . for the rest. A word's letter is called its kind. A sentence's kinds form a
string that regular expressions can match.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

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
_UNIVERSAL_OF_KIND = {
    "N": "NOUN", "M": "PROPN", "O": "PRON", "Q": "NUM", "$": "SYM", "D": "DET", "A": "ADJ", "G": "PART",
    "V": "VERB", "B": "VERB", "X": "AUX", "R": "ADV", "T": "ADP", "P": "ADP", "C": "CCONJ", "S": "SCONJ",
}  # fmt: skip
_MAX_UNKNOWN_SHARE = 0.2  # Of the tags in a sample, for its tagset to be recognised.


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


def universal_tags(own: list[str], predicted: list[str], words: list[str], kinds: str) -> list[str]:
    """Each word's `own` tag if that is universal, or else its `predicted` one, or one for its kind."""
    if UNIVERSAL_TAGS.issuperset(own):
        return own

    def universal(own_tag: str, predicted_tag: str, word: str, kind: str) -> str:
        by_kind = _UNIVERSAL_OF_KIND.get(kind, "X" if word[0].isalnum() else "PUNCT")
        return next(tag for tag in (own_tag, predicted_tag, by_kind) if tag in UNIVERSAL_TAGS)

    return list(map(universal, own, predicted, words, kinds))
