"""The prepositional phrases (PPs) of a sentence or a passage, and the words that each could attach to.

A PP is a noun with an adposition before or after it, and it modifies one word, its head. `of_tree` is
that definition for a parsed sentence. Quadruples, training cases, counted triples and the PPs that are
scored are all filters on it. Without a tree, a sentence model finds the PPs, or else `by_rule` does.

Trees follow Universal Dependencies: a preposition is the `case` dependent of its noun, and that noun
depends on the PP's head. Words are given by their positions, counted from 0.

The rules read `Sentence.kinds`, a string with a one-letter coarse tag for each word: N noun, M proper
noun, O pronoun, Q number, $ currency sign, D determiner, A adjective, G possessive ending, V verb,
B participle, R adverb, P preposition, C conjunction. `core/sentence.py` has the full list.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from wsdcluster.core.ambiguity import Ambiguity, Decision
from wsdcluster.core.sentence import Extent, Sentence
from wsdcluster.io.formats.dependency_schemes import KNOWN_SCHEMES
from wsdcluster.text.annotated import NONE, Annotated, are_among

NOMINAL = "NMOQ$"
VERBAL = "VB"
PP_RELATIONS = ("obl", "nmod")
POSSESSIVE_ENDINGS = {"'s", "'", "’s", "’", "s"}
_MAX_NOUN_CANDIDATES = 4
_MAX_WORDS_TO_A_CANDIDATE = 150
_MANY_SENTENCES = 20
_MANY_PREPOSITIONS = 3
_FEW_PPS = 0.02  # For each sentence. Ordinary text has about one.

# What may stand before a noun. That includes O, as universal tags call "her" in "her aunt" a pronoun.
_MODIFIERS = r"(?:[DAQ$BR'-]|O(?=[AQB]{0,3}[NM])|(?<=A)[C,](?=A)){0,10}"
# A preposition's object may also be a pronoun, a currency sign or a number.
_OR_WITHOUT_NOUN = r"|D{0,2}(?P<alone>O|\$|Q(?!Q))|Q+(?P<number>Q)"
# A preposition and its object, which ends with a `run` of nouns.
_NOUN_LAST = re.compile(
    rf"P(?:{_MODIFIERS}(?:[NM]{{1,6}}(?:G|-|A(?=N)){_MODIFIERS}){{0,3}}(?P<run>[NM]+){_OR_WITHOUT_NOUN})"
)
# The same for languages in which a noun comes before its modifiers.
_NOUN_FIRST = re.compile(rf"P(?:[DAQR']{{0,6}}(?P<run>[NM]+){_OR_WITHOUT_NOUN})")
# Runs of nouns. Where the head comes last, not those that modify a later noun: "Ann 's dog".
_ANY_RUN = re.compile(r"[NM]+")
_HEAD_RUN = re.compile(r"[NM]++(?![GA][NM])")
# Punctuation that may stand inside a noun phrase gets letters of its own for these patterns.
_PUNCTUATION = {"-": "-", ",": ",", '"': "'", "“": "'", "``": "'"}


@dataclass(frozen=True, slots=True)
class PP:
    """Positions in a sentence. `head` is None where the phrase is a predicate or a conjunct."""

    preposition: int
    noun: int
    head: int | None = None


@dataclass(slots=True)
class ScoredPP:
    """A PP with the probability of each of its likeliest heads, by position.

    It may have several `prepositions`, as in "out of". Among `heads`, its own noun means "no head".
    `logits` has each head's logit by source, if the probabilities come from an ensemble.

    Attributes:
        head: The head that a parser's tree gives it, or None if that is still to be decoded.
        relation: Its relation in that tree.
        extent: Its first and last word in that tree.
        decision: That of another method of the chain, if its scores have replaced the networks'.
    """

    prepositions: list[int]
    noun: int
    heads: dict[int, float]
    logits: dict[str, dict[int, float]] = field(default_factory=dict)
    head: int | None = None
    relation: str = ""
    extent: Extent | None = None
    decision: Decision | None = None

    @property
    def nearest_preposition(self) -> int:
        return min(self.prepositions, key=lambda at: abs(at - self.noun))


def of_tree(tree: Sentence) -> list[PP]:
    """The PPs of a parsed sentence, in the order of their nouns. Each has a head.

    A noun with several prepositions, as in "out of the barn", gives one PP, with the nearest.
    """

    def preference(pp: PP) -> tuple[bool, int, int]:
        return tree.kinds[pp.preposition] == "P", -abs(pp.noun - pp.preposition), -pp.preposition

    by_noun = {
        pp.noun: pp
        for pp in sorted(case_markers(tree), key=preference)
        if pp.head is not None and tree.kinds[pp.preposition] != "G"
    }
    return [by_noun[noun] for noun in sorted(by_noun)]


def case_markers(sentence: Sentence) -> list[PP]:
    """Each word that marks a noun as a preposition does, also in a phrase that modifies nothing."""
    found, heads, relations = [], sentence.heads, sentence.relations
    for at, relation in enumerate(relations):
        if relation != "case" and not relation.startswith("case:"):
            continue
        noun = heads[at]
        is_possessive = sentence.kinds[at] != "P" and sentence.words[at] in POSSESSIVE_ENDINGS
        if noun >= 0 and not is_possessive:
            modifies = relations[noun].partition(":")[0] in PP_RELATIONS and heads[noun] >= 0
            found.append(PP(at, noun, heads[noun] if modifies else None))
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
    """The possible heads of a PP, in text order: the nearest verb before it and the last nouns since.

    Commas, pronouns and particles in between are passed over.
    """
    origin = max(0, preposition - _MAX_WORDS_TO_A_CANDIDATE)
    before = sentence.kinds[origin:preposition]
    verb = max(map(before.rfind, VERBAL))
    # A participle between a determiner and its noun is an adjective.
    while verb > 0 and before[verb - 1] in "DAG" and before[verb + 1 : verb + 2] in ("N", "M", "A"):
        verb = max(before.rfind(kind, 0, verb) for kind in VERBAL)
    runs = (_ANY_RUN if sentence.nouns_lead else _HEAD_RUN).finditer(before, verb + 1)
    nouns = [_head_of_run(sentence, *run.span()) for run in runs]
    return [origin + at for at in ([verb] if verb >= 0 else []) + nouns[-_MAX_NOUN_CANDIDATES:]]


def candidates_of(sentence: Sentence, pp: PP) -> list[int]:
    """The `candidates`, or for a postposition their mirror image: the next verb, and the nouns up to it.

    Either way the verb is listed first, and the nearest noun last.
    """
    if pp.preposition < pp.noun:
        return candidates(sentence, pp.preposition)
    origin = pp.preposition + 1
    after = sentence.kinds[origin : origin + _MAX_WORDS_TO_A_CANDIDATE]
    verbs = [at for kind in VERBAL if (at := after.find(kind)) >= 0]
    runs = _ANY_RUN.finditer(after, 0, min(verbs, default=len(after)))
    nouns = [_head_of_run(sentence, *run.span()) for run in runs][:_MAX_NOUN_CANDIDATES]
    return [origin + at for at in sorted(verbs)[:1] + nouns[::-1]]


def marked_nouns(passage: Annotated) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`case_markers` for a passage with trees: each preposition, its noun, and that noun's head.

    The head of a phrase that modifies nothing is its noun.
    """
    strings, heads, relations = passage.strings, passage.heads, passage.relations
    assert heads is not None and relations is not None
    is_possessive = strings.facts(POSSESSIVE_ENDINGS.__contains__, passage.words) & ~passage.are(
        "P"
    )
    has_head = heads != np.arange(len(heads))
    types = strings.mapped(relation_type, relations)
    prepositions = np.flatnonzero((types == strings["case"]) & has_head & ~is_possessive)
    nouns = heads[prepositions]
    modifies = strings.facts(PP_RELATIONS.__contains__, types[nouns])
    return prepositions, nouns, np.where(modifies, heads[nouns], nouns)


def relation_type(relation: str) -> str:
    """Without its subtype."""
    return relation.partition(":")[0]


def usual_heads(passage: Annotated, prepositions: np.ndarray, nouns: np.ndarray) -> np.ndarray:
    """[PPs, 5] `candidates_of` for PPs of a tagged passage, filled up with NONE.

    The columns of the arrays here go away from the preposition, to the side of its head.
    """
    at, looks_back = prepositions[:, None], (prepositions < nouns)[:, None]
    sentence = passage.sentence[at]
    room = np.where(looks_back, at - passage.edges[sentence], passage.edges[sentence + 1] - 1 - at)
    distance = np.arange(1, min(room.max(initial=1), _MAX_WORDS_TO_A_CANDIDATE) + 2)
    places = at + np.where(looks_back, -distance, distance)
    kinds = passage.kinds.take(places, mode="clip") * (distance <= room.clip(max=distance[-2]))

    def are(letters: str, further: int = 0) -> np.ndarray:
        return shifted(are_among(kinds, letters), further)

    def shifted(mask: np.ndarray, further: int) -> np.ndarray:
        return np.pad(mask, ((0, 0), (2, 2)))[:, 2 + further : 2 + further + len(distance)]

    is_verb = are(VERBAL) & ~(looks_back & are("DAG", 1) & are("NMA", -1))
    verbs = is_verb.cumsum(1, np.uint8)
    is_noun = are("NM") & (verbs == 0)
    is_near_end = looks_back != passage.nouns_lead  # Of a run of nouns, where its head is.
    is_head = is_noun & ~np.where(is_near_end, shifted(is_noun, -1), shifted(is_noun, 1))
    if not passage.nouns_lead:
        is_head &= ~(looks_back & are("GA", -1) & are("NM", -2))
    is_head &= is_head.cumsum(1, np.uint8) <= _MAX_NOUN_CANDIDATES
    is_candidate = is_head | is_verb & (verbs == 1)
    row, column = is_candidate.nonzero()
    heads = np.full((len(at), 1 + _MAX_NOUN_CANDIDATES), NONE)
    heads[row, is_candidate.sum(1).cumsum()[row] - 1 - np.arange(len(row))] = places[row, column]
    return heads


def _head_of_run(sentence: Sentence, start: int, stop: int) -> int:
    return start if sentence.nouns_lead else stop - 1


def cases(tree: Sentence) -> Iterator[Ambiguity]:
    """A labelled ambiguity for each PP whose head in the tree is one of several candidates."""
    name_start = name_starts(tree)
    for pp in of_tree(tree):
        heads = candidates_of(tree, pp)
        starts = [name_start[head] for head in heads]
        if len(heads) > 1 and pp.head is not None and name_start[pp.head] in starts:
            yield question(tree, pp, heads, starts.index(name_start[pp.head]))


def question(sentence: Sentence, pp: PP, heads: list[int], gold: int | None = None) -> Ambiguity:
    """The PP as an `Ambiguity` among the words at `heads`. `gold` is an index into `heads`."""
    term, kinds = sentence.term, head_kinds(sentence, heads)
    return Ambiguity(tuple(map(term, heads)), kinds, term(pp.preposition), term(pp.noun), gold)


def head_kinds(sentence: Sentence, heads: list[int]) -> str:
    """A letter for each head: V for a verb, and N for anything else."""
    return "".join("V" if sentence.kinds[head] in VERBAL else "N" for head in heads)


def name_starts(tree: Sentence) -> list[int]:
    """Each word's position, except that all the words of a multiword name get that of its first.

    Comparing heads through this list makes any word of a name (relation `flat`) count as the name.
    """
    links = zip(tree.heads, tree.relations, strict=True)
    return [head if name.startswith("flat") else at for at, (head, name) in enumerate(links)]


def are_one_name(sentence: Sentence, first: int, second: int) -> bool:
    """Whether two positions are the same, or lie in one run of proper nouns."""
    low, high = sorted((first, second))
    return low == high or not sentence.kinds[low : high + 1].strip("M")


def relation_to(kind: str) -> str:
    """What Universal Dependencies calls a PP's link to a head of this kind."""
    return "nmod" if kind in NOMINAL + "D" else "obl"


@dataclass
class PPCensus:
    """Says why sentences have no PPs, when that is likely to be a misreading.

    It counts sentences, their PPs, and the relations of their prepositions ("" if unparsed).
    """

    sentences: int = 0
    pps: int = 0
    prepositions: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of_trees(cls, trees: Annotated) -> "PPCensus":
        self = cls()
        if trees.heads is not None:
            _, nouns, heads = marked_nouns(trees)
            self.add(trees, np.unique(nouns[heads != nouns]))
        return self

    def add(self, passage: Annotated, nouns: np.ndarray) -> None:
        """`nouns` are the positions of those of the passage's PPs."""
        self.sentences += len(passage.lengths)
        self.pps += len(nouns)
        lacks_pps = np.bincount(passage.sentence[nouns], minlength=len(passage.lengths)) == 0
        at = np.flatnonzero(passage.are("P") & lacks_pps[passage.sentence])
        is_unparsed = passage.relations is None
        self.prepositions.update(
            {"": len(at)} if is_unparsed else passage.strings.spelled(passage.relations[at])  # type: ignore[index]
        )

    def problem(self) -> str:
        """What is wrong and what to do, or "" if there are enough PPs or too few sentences to tell."""
        are_few = (
            self.sentences < _MANY_SENTENCES and self.prepositions.total() < _MANY_PREPOSITIONS
        )
        if are_few or self.pps > _FEW_PPS * self.sentences:
            return ""
        found = f"only {self.pps:,}" if self.pps else "no"
        amount = f"{self.sentences:,} sentences have {found} PPs"
        if self.prepositions.total() < _MANY_PREPOSITIONS:
            return (
                f"{amount}, as hardly a word is tagged as a preposition. Check the tags, and that the "
                "model is for this language."
            )
        relations = [name for name, _ in self.prepositions.most_common(3) if name]
        if not relations:
            return (
                f"{amount}, as no noun and head were found for their prepositions. For postpositions, "
                "or heads that follow their PPs, train a model on a treebank of this language."
            )
        return (
            f"{amount}, as their prepositions have the relations {', '.join(relations)}, and none "
            f"links a noun to a head in a known scheme ({KNOWN_SCHEMES}). Convert the trees, or attach "
            "with --ignore-trees."
        )
