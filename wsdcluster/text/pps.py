"""The prepositional phrases of one sentence: from its tree, or by rule from its tags."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.sentence import Sentence

NOMINAL, VERBAL = "NMOQ$", "VB"
_PP_RELATIONS = ("obl", "nmod")
_POSSESSIVE_ENDINGS = ("'s", "'", "’s", "’", "s")
_FARTHEST_NOUNS = 4

# Patterns over the letters of `tagsets`. Universal tags call "her" in "her relatives" a pronoun.
_MODIFIERS = r"(?:[DAQ$BR'-]|O(?=[AQB]{0,3}[NM])|(?<=A)[C,](?=A)){0,10}"
_ALONE = r"|D{0,2}(?P<alone>O|\$|Q(?!Q))|Q+(?P<number>Q)"
_NOUN_LAST = re.compile(
    rf"P(?:{_MODIFIERS}(?:[NM]{{1,6}}(?:G|-|A(?=N)){_MODIFIERS}){{0,3}}(?P<run>[NM]+){_ALONE})"
)
_NOUN_FIRST = re.compile(rf"P(?:[DAQR']{{0,6}}(?P<run>[NM]+){_ALONE})")
_PUNCTUATION = {"-": "-", ",": ",", '"': "'", "“": "'", "``": "'"}


@dataclass(frozen=True, slots=True)
class PP:
    """Positions in a sentence. `head` is None where the phrase is a predicate or a conjunct."""

    preposition: int
    noun: int
    head: int | None = None


@dataclass(slots=True)
class ScoredPP:
    """A phrase's likeliest heads with their probabilities. Its own noun stands for "no head"."""

    prepositions: list[int]
    noun: int
    heads: dict[int, float]


# Each sentence's phrases. Where a parser has found them, they are given.
PPScorer = Callable[[Sequence[Sentence], Sequence[Sequence[PP] | None]], list[list[ScoredPP]]]


def in_tree(sentence: Sentence) -> list[PP]:
    """One for each case marker, so "out of the barn" gives two."""
    links = [relation.partition(":")[0] for relation in sentence.relations]
    found = []
    for at, noun in enumerate(sentence.heads):
        is_possessive = sentence.kinds[at] != "P" and sentence.words[at] in _POSSESSIVE_ENDINGS
        if links[at] == "case" and noun >= 0 and not is_possessive:
            modifies = links[noun] in _PP_RELATIONS and sentence.heads[noun] >= 0
            found.append(PP(at, noun, sentence.heads[noun] if modifies else None))
    return found


def by_rule(sentence: Sentence) -> Iterator[PP]:
    """Each preposition with the head noun of the phrase after it."""
    if "P" not in sentence.kinds:
        return
    pairs = zip(sentence.words, sentence.kinds, strict=True)
    letters = "".join(_PUNCTUATION.get(word, kind) for word, kind in pairs)
    for match in (_NOUN_FIRST if sentence.nouns_lead else _NOUN_LAST).finditer(letters):
        if match["run"]:
            yield PP(match.start(), _head_of_run(sentence, *match.span("run")))
        else:
            yield PP(match.start(), match.start("alone" if match["alone"] else "number"))


def candidates(sentence: Sentence, preposition: int) -> list[int]:
    """The nearest verb and the last few nouns since, across commas, pronouns and particles."""
    before = sentence.kinds[:preposition]
    verb = max(map(before.rfind, VERBAL))
    # A participle between a determiner and its noun is an adjective.
    while verb > 0 and before[verb - 1] in "DAG" and before[verb + 1 : verb + 2] in ("N", "M", "A"):
        verb = max(before.rfind(kind, 0, verb) for kind in VERBAL)
    runs = re.finditer(r"[NM]+" if sentence.nouns_lead else r"[NM]++(?![GA][NM])", before)
    nouns = [_head_of_run(sentence, *run.span()) for run in runs if run.start() > verb]
    return ([verb] if verb >= 0 else []) + nouns[-_FARTHEST_NOUNS:]


def _head_of_run(sentence: Sentence, start: int, stop: int) -> int:
    return start if sentence.nouns_lead else stop - 1


def cases(tree: Sentence) -> Iterator[Ambiguity]:
    """Each PP whose head is one of several `candidates`."""
    names = whole_names(tree)
    for pp in {pp.noun: pp for pp in in_tree(tree) if pp.preposition < pp.noun}.values():
        heads = candidates(tree, pp.preposition)
        named = [names[head] for head in heads]
        if len(heads) > 1 and pp.head is not None and names[pp.head] in named:
            yield question(tree, pp, heads, named.index(names[pp.head]))


def question(sentence: Sentence, pp: PP, heads: list[int], gold: int | None = None) -> Ambiguity:
    term, kinds = sentence.term, head_kinds(sentence, heads)
    return Ambiguity(tuple(map(term, heads)), kinds, term(pp.preposition), term(pp.noun), gold)


def head_kinds(sentence: Sentence, heads: list[int]) -> str:
    return "".join("V" if sentence.kinds[head] in VERBAL else "N" for head in heads)


def whole_names(tree: Sentence) -> list[int]:
    """Each word's position, or for any word of a `flat` name that of its first."""
    links = zip(tree.heads, tree.relations, strict=True)
    return [head if name.startswith("flat") else at for at, (head, name) in enumerate(links)]


def relation_to(kind: str) -> str:
    """What Universal Dependencies calls a PP's link to a head of this kind."""
    return "nmod" if kind in NOMINAL + "D" else "obl"
