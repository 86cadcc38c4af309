"""Bringing parsers' trees into the manner of Universal Dependencies."""

from collections.abc import Collection
from dataclasses import replace
from typing import TypeVar

from wsdcluster.data.sentence import Sentence

T = TypeVar("T")

_OBJECT_OF_PREPOSITION = ("pobj", "pmod")
_SAME = {"sbj": "nsubj", "nsubjpass": "nsubj:pass", "prt": "compound:prt", "poss": "nmod:poss"}


def as_universal(sentence: Sentence) -> Sentence:
    """Where a preposition heads its noun, as spaCy and CoNLL-2009 have it, turn the link round."""
    if not sentence.heads:
        return sentence
    old, kinds = sentence.heads, sentence.kinds or "." * len(sentence.words)
    heads = list(old)
    relations = [_SAME.get(name.lower(), name.lower()) for name in sentence.relations]
    noun_of: dict[int, int] = {}
    for at, relation in enumerate(relations):
        if relation in _OBJECT_OF_PREPOSITION and old[at] >= 0 and kinds[at] != "P":
            noun_of.setdefault(old[at], at)
    for at, head in enumerate(old):
        if head in noun_of and noun_of[head] != at:
            heads[at] = noun_of[head]
    for preposition, noun in noun_of.items():
        governor = heads[preposition]
        # In "out of the barn" the first preposition heads the second.
        if governor >= 0 and kinds[governor] == "P" and governor not in noun_of:
            heads[governor], relations[governor], governor = noun, "case", heads[governor]
        heads[noun], heads[preposition], relations[preposition] = governor, noun, "case"
        is_nominal = governor >= 0 and kinds[governor] in "NMOQ$"
        relations[noun] = "root" if governor < 0 else "nmod" if is_nominal else "obl"
    return replace(sentence, heads=heads, relations=relations, was_converted=bool(noun_of))


def without_words(sentence: Sentence, gone: Collection[int]) -> Sentence:
    """What hung on one of these words hangs on its head."""
    kept = [at for at in range(len(sentence.words)) if at not in gone]
    position = {at: new for new, at in enumerate(kept)}

    def picked(values: list[T]) -> list[T]:
        return [values[at] for at in kept] if values else []

    def new_head(head: int) -> int:
        for _ in gone:  # Bounded, because damaged trees may have cycles.
            head = sentence.heads[head] if head in gone else head
        return position.get(head, -1)

    return replace(
        sentence,
        words=picked(sentence.words),
        tags=picked(sentence.tags),
        kinds="".join(picked(list(sentence.kinds))),
        lemmas=picked(sentence.lemmas),
        heads=list(map(new_head, picked(sentence.heads))),
        relations=picked(sentence.relations),
        lines=picked(sentence.lines),
    )
