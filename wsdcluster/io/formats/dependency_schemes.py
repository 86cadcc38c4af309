"""Converting parsers' dependency trees to the scheme of Universal Dependencies (UD).

In "eat with forks", spaCy, CoNLL-2009, TIGER and Surface UD (SUD) have eat -> with -> forks. UD has
eat -> forks -> with, where the preposition is its noun's `case`. `Sentence.kinds` has a letter for each
word's part of speech: P for a preposition, V, B or X for a verb, participle or auxiliary, and N, M, O,
Q or $ for a noun, name, pronoun, number or currency sign.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TypeVar

from wsdcluster.core.sentence import Sentence

T = TypeVar("T")

KNOWN_SCHEMES = "Universal Dependencies, Surface UD, spaCy's English, TIGER and CoNLL-2009"

_NOMINAL = "NMOQ$"
_OBJECT_OF_PREPOSITION = ("pobj", "pmod")
# SUD's object of any word, and TIGER's part of a noun phrase. Under a preposition they hold its noun.
_IN_A_PHRASE = ("comp:obj", "comp", "nk")
# A preposition with one of these is a conjunct or a repetition, and its PP modifies nothing.
_NOT_MODIFYING = {"conj": "conj", "cj": "conj", "coord": "conj", "appos": "appos", "app": "appos"}
# The predicate of a copula, and the main verb under an auxiliary. In UD these are the heads.
_PREDICATES = ("attr", "acomp", "prd", "vc", "pd", "comp:pred", "comp:aux")
_UD_NAMES = {
    "sbj": "nsubj", "nsubjpass": "nsubj:pass", "prt": "compound:prt", "poss": "nmod:poss",
    "subj": "nsubj", "comp:obj": "obj", "sb": "nsubj", "oa": "obj", "pnc": "flat",
}  # fmt: skip
# What each scheme calls a preposition's link: its names, and the name under a noun and under a verb.
_PREPOSITION_LINKS = (
    (("mnr", "mo", "op", "pg", "sbp", "cvc"), "mnr", "mo"),
    (("udep", "mod", "comp", "unk"), "udep", "udep"),
)


def as_universal(sentence: Sentence) -> Sentence:
    """The sentence with UD's relation names, and with each noun as the head of its preposition."""
    if not sentence.heads:
        return sentence
    old_heads, kinds = sentence.heads, sentence.kinds or "." * len(sentence.words)
    names = [name.lower().partition("@")[0] for name in sentence.relations]
    heads, relations = list(old_heads), [_UD_NAMES.get(name, name) for name in names]
    noun_of = _nouns_of_prepositions(old_heads, names, kinds)
    for at, head in enumerate(old_heads):
        if head in noun_of and noun_of[head] != at:
            heads[at] = noun_of[head]
    for preposition, noun in noun_of.items():
        governor, name = heads[preposition], names[preposition]
        # In "out of the barn" the first preposition heads the second.
        if governor >= 0 and kinds[governor] == "P" and governor not in noun_of:
            name = names[governor]
            heads[governor], relations[governor], governor = noun, "case", heads[governor]
        heads[noun], heads[preposition], relations[preposition] = governor, noun, "case"
        modifier = "root" if governor < 0 else "nmod" if kinds[governor] in _NOMINAL else "obl"
        relations[noun] = _NOT_MODIFYING.get(name.partition(":")[0], modifier)
    return replace(sentence, heads=heads, relations=relations, was_converted=bool(noun_of))


def _nouns_of_prepositions(heads: list[int], names: list[str], kinds: str) -> dict[int, int]:
    """For each preposition that heads its noun, that noun."""
    noun_of: dict[int, int] = {}
    for at, (head, name) in enumerate(zip(heads, names, strict=True)):
        if head < 0 or kinds[at] == "P":
            continue
        if name in _OBJECT_OF_PREPOSITION:
            noun_of.setdefault(head, at)
        elif name in _IN_A_PHRASE and kinds[head] == "P" and kinds[at] not in "VBXS":
            # TIGER hangs articles and adjectives there too. Take the first noun, or else the last word.
            earlier = kinds[noun_of[head]] if head in noun_of else "."
            if earlier != "N" and (kinds[at] in _NOMINAL or earlier not in _NOMINAL):
                noun_of[head] = at
    return noun_of


def is_predicate_of(tree: Sentence, word: int, verb: int) -> bool:
    """Whether `verb` is a copula or an auxiliary that heads `word`, where UD would have the reverse."""
    for _ in tree.words:  # Bounded, because damaged trees may have cycles.
        name, above = tree.relations[word], tree.heads[word]
        is_main_verb = name == "oc" and tree.kinds[above] == "X"  # TIGER's is any clausal object.
        if above < 0 or not (name in _PREDICATES or is_main_verb):
            return False
        if above == verb:
            return True
        word = above
    return False


def moved_preposition_link(old: str, to_noun: bool) -> str:
    """The relation of a preposition that moves to a noun or a verb, in the scheme of its `old` one."""
    if old.isupper():
        return "NMOD" if to_noun else "ADV"
    base = old.partition("@")[0].partition(":")[0]
    for names, under_noun, under_verb in _PREPOSITION_LINKS:
        if base in names:
            return under_noun if to_noun else under_verb
    return "prep"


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
