"""Converting parsers' dependency trees to the scheme of Universal Dependencies (UD).

In "eat with forks", spaCy and CoNLL-2009 have eat -> with -> forks. UD has eat -> forks -> with, where
the preposition is its noun's `case`. `Sentence.kinds` has a letter for each word's part of speech:
P for a preposition, and N, M, O, Q or $ for a noun, name, pronoun, number or currency sign.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TypeVar

from wsdcluster.data.sentence import Sentence

T = TypeVar("T")

_OBJECT_OF_PREPOSITION = ("pobj", "pmod")
_UD_NAMES = {"sbj": "nsubj", "nsubjpass": "nsubj:pass", "prt": "compound:prt", "poss": "nmod:poss"}


def as_universal(sentence: Sentence) -> Sentence:
    """The sentence with UD's relation names, and with each noun as the head of its preposition."""
    if not sentence.heads:
        return sentence
    old_heads, kinds = sentence.heads, sentence.kinds or "." * len(sentence.words)
    heads = list(old_heads)
    relations = [_UD_NAMES.get(name.lower(), name.lower()) for name in sentence.relations]
    noun_of: dict[int, int] = {}
    for at, relation in enumerate(relations):
        if relation in _OBJECT_OF_PREPOSITION and old_heads[at] >= 0 and kinds[at] != "P":
            noun_of.setdefault(old_heads[at], at)
    for at, head in enumerate(old_heads):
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


def without_words(sentence: Sentence, removed: Collection[int]) -> Sentence:
    """Remove the words at these positions. Their dependents are attached to their heads."""
    kept = [at for at in range(len(sentence.words)) if at not in removed]
    position = {at: new for new, at in enumerate(kept)}

    def picked(values: Sequence[T]) -> list[T]:
        return [values[at] for at in kept] if values else []

    def new_head(head: int) -> int:
        for _ in removed:  # Bounded, because damaged trees may have cycles.
            head = sentence.heads[head] if head in removed else head
        return position.get(head, -1)

    return replace(
        sentence,
        words=picked(sentence.words),
        tags=picked(sentence.tags),
        kinds="".join(picked(list(sentence.kinds))),
        lemmas=picked(sentence.lemmas),
        heads=list(map(new_head, picked(sentence.heads))),
        relations=picked(sentence.relations),
        multiwords=[
            each._replace(first=position[each.first], last=position[each.last])
            for each in sentence.multiwords
            if each.first in position and each.last in position
        ],
        spans=picked(sentence.spans),
        word_rows=picked(sentence.word_rows),
    )
