"""From the scores of a sentence's PPs and noun compounds to their dependency links.

Words are positions in the sentence. Links follow Universal Dependencies: a preposition depends on its
noun as `case`, and that noun on the PP's head. A noun that is its own head has no link.

The heads of a sentence's PPs are chosen jointly, so that no links cross and none closes a cycle. In a
parsed sentence, the parser's choice is weighed with the model's probabilities.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from wsdcluster.core.ambiguity import Ambiguity, Decision
from wsdcluster.core.sentence import Sentence
from wsdcluster.io.formats.dependency_schemes import is_predicate_of
from wsdcluster.parser.links import Link, tree_links
from wsdcluster.text import pps
from wsdcluster.text.pps import PP, ScoredPP

_BEAM_WIDTH = 48
_MIN_PROBABILITY = 1e-6  # Also that of the fallback head, if the model did not list it.

Arc = tuple[int, int]

# Chosen on spaCy's parses of the English Web Treebank's development set.
_PARSER_ODDS = 3.0  # Multiplies the probability of the parser's head.
_PARSER_FLOOR = 0.02  # Is added to that probability first, since the model may give it none.
_CROSSING_FACTOR = 0.1  # Multiplies the probability of a head whose link would cross another.
_FUNCTION_WORDS = ("aux", "auxpass", "case", "cc", "cop", "det", "goeswith", "mark", "punct")
_PARTS_OF_A_NAME = ("compound", "fixed", "flat", "nn")


# The prior odds of a noun against the verb, chosen on the English Web Treebank's development set.
_LAST_NOUN_ODDS = 1.5
_DISTANCE_DECAY = 0.25  # For each later candidate noun.
# If more than adjectives and numbers precede the preposition since the last noun.
_GAP_FACTOR = 0.3
# The model's own odds are clipped, and then flattened by an exponent.
_MAX_ODDS = 100.0
_ODDS_EXPONENT = 0.8
_NO_VERB = "-"  # Stands for the verb in a quadruple, where no verb precedes the PP.


def cross(first: Arc, second: Arc) -> bool:
    """Whether two links cross: they share no end, and just one end of one lies inside the other."""
    (a, b), (c, d) = first, second
    return (c - a) * (c - b) * (d - a) * (d - b) < 0


def decode(
    phrases: Sequence[ScoredPP],
    parents: Mapping[int, int],
    parser_heads: Mapping[int, int] | None = None,
) -> list[tuple[int, float]]:
    """Each PP's head and its probability, in the most probable links with no crossing or cycle.

    `parents` has the fixed heads of other words, which count toward cycles. `parser_heads` has a
    parser's head for each PP's noun. Those are the fallback, and may cross each other. Without
    them, the fallback is to have no head.
    """
    fallback = parser_heads or {phrase.noun: phrase.noun for phrase in phrases}
    chosen: dict[int, int] = {}
    for phrase in phrases:
        best = max(phrase.heads, key=phrase.heads.__getitem__)
        if not _fits(phrase.noun, best, chosen, parents, fallback):
            return _beam_search(phrases, parents, fallback)
        chosen[phrase.noun] = best
    return [(chosen[phrase.noun], phrase.heads[chosen[phrase.noun]]) for phrase in phrases]


def _beam_search(
    phrases: Sequence[ScoredPP], parents: Mapping[int, int], fallback: Mapping[int, int]
) -> list[tuple[int, float]]:
    """Extend the beam by one PP at a time. The probabilities are marginals over the final beam."""
    beam: list[tuple[float, dict[int, int]]] = [(1.0, {})]
    for phrase in phrases:
        options = {fallback[phrase.noun]: _MIN_PROBABILITY, **phrase.heads}
        extended = [
            (weight * max(probability, _MIN_PROBABILITY), {**chosen, phrase.noun: head})
            for weight, chosen in beam
            for head, probability in options.items()
            if _fits(phrase.noun, head, chosen, parents, fallback)
        ]
        if not extended:
            return [(fallback[p.noun], p.heads.get(fallback[p.noun], 0.0)) for p in phrases]
        extended.sort(key=lambda state: -state[0])
        beam = [(weight / extended[0][0], chosen) for weight, chosen in extended[:_BEAM_WIDTH]]
    support: defaultdict[Arc, float] = defaultdict(float)
    for weight, chosen in beam:
        for link in chosen.items():
            support[link] += weight
    total = sum(weight for weight, _ in beam)
    return [(head, support[noun, head] / total) for noun, head in beam[0][1].items()]


def _fits(
    noun: int,
    head: int,
    chosen: Mapping[int, int],
    parents: Mapping[int, int],
    fallback: Mapping[int, int],
) -> bool:
    """Whether the link from `noun` to `head` crosses no chosen link, and closes no cycle."""
    if head == noun:
        return True
    for other, its_head in chosen.items():
        are_both_fallbacks = head == fallback[noun] and its_head == fallback[other]
        if cross((noun, head), (other, its_head)) and not are_both_fallbacks:
            return False
    seen, above = set(), head
    while above >= 0 and above not in seen:
        seen.add(above)
        above = chosen.get(above, parents.get(above, -1))
    return noun not in seen


def revised(
    tree: Sentence, phrases: list[ScoredPP], parser_factor: float = 1.0
) -> dict[int, tuple[int, float]]:
    """Each PP's head and its probability, by noun. `parser_factor` raises the parser's weight."""
    relations = [relation.partition(":")[0] for relation in tree.relations]
    parser_heads = {phrase.noun: tree.heads[phrase.noun] for phrase in phrases}
    parents = {at: head for at, head in enumerate(tree.heads) if at not in parser_heads}
    fixed_links = [(at, head) for at, head in parents.items() if head >= 0]
    if tree.was_converted:  # Other schemes hang punctuation more or less anywhere.
        fixed_links = [(at, head) for at, head in fixed_links if relations[at] != "punct"]

    def weighed(phrase: ScoredPP) -> ScoredPP:
        noun, parser_head = phrase.noun, parser_heads[phrase.noun]
        weights: defaultdict[int, float] = defaultdict(float, {parser_head: _PARSER_FLOOR})
        for head, probability in phrase.heads.items():
            # "No head" is what a predicate gets, and the parser's scheme may give it the verb.
            is_same = head in (noun, parser_head) or is_predicate_of(tree, head, parser_head)
            head = parser_head if is_same else _head_of_name(tree, relations, head)
            if head == parser_head:
                weights[head] += probability
            elif head != noun and relations[head] not in _FUNCTION_WORDS:
                crossed = [relations[link[0]] for link in fixed_links if cross((noun, head), link)]
                if "punct" not in crossed:  # Universal Dependencies forbids that.
                    weights[head] += probability * (_CROSSING_FACTOR if crossed else 1)
        weights[parser_head] *= _PARSER_ODDS * parser_factor
        total = sum(weights.values())
        return replace(phrase, heads={head: weight / total for head, weight in weights.items()})

    return dict(
        zip(parser_heads, decode(list(map(weighed, phrases)), parents, parser_heads), strict=True)
    )


def _head_of_name(tree: Sentence, relations: list[str], word: int) -> int:
    """The parser's head of the name that a word is part of, since schemes differ on which it is."""
    return (
        tree.heads[word] if relations[word] in _PARTS_OF_A_NAME and tree.heads[word] >= 0 else word
    )


def linked(sentence: Sentence, phrases: list[ScoredPP], compounds: list[Link]) -> list[Link]:
    """All the links of an unparsed sentence: its compounds', its prepositions' and its PPs'."""
    if not phrases:
        return compounds
    if not compounds and phrases[0].head is not None:
        return tree_links(phrases)
    parents = {link.dependent: link.head for link in compounds}
    phrases = _without_clashes(phrases, parents)
    cases = [Link(at, phrase.noun, "case") for phrase in phrases for at in phrase.prepositions]
    parents |= {link.dependent: link.head for link in cases}
    # A link can cross one of these only if it ends strictly inside it, which few do.
    covered = {at for link in parents.items() for at in range(min(link) + 1, max(link))}

    def without_crossing_heads(phrase: ScoredPP) -> ScoredPP:
        if phrase.noun not in covered and covered.isdisjoint(phrase.heads):
            return phrase
        heads = {
            head: probability
            for head, probability in phrase.heads.items()
            if not any(cross((phrase.noun, head), link) for link in parents.items())
        }
        remaining_mass = max(1 - sum(phrase.heads.values()) + sum(heads.values()), 1e-9)
        scaled = {head: probability / remaining_mass for head, probability in heads.items()}
        return ScoredPP(phrase.prepositions, phrase.noun, scaled or {phrase.noun: 1.0})

    chosen = zip(phrases, decode(list(map(without_crossing_heads, phrases)), parents), strict=True)
    attachments = [
        Link(
            phrase.noun, head, pps.relation_to(sentence.kinds[head]), min(1.0, probability), phrase
        )
        for phrase, (head, probability) in chosen
        if head != phrase.noun
    ]
    return sorted([*compounds, *cases, *attachments], key=lambda link: link.dependent)


def _without_clashes(phrases: list[ScoredPP], compounds: dict[int, int]) -> list[ScoredPP]:
    """The PPs, made consistent with each other and with the compounds.

    A noun or head inside a compound is replaced by the compound's last noun, and PPs with one noun
    are merged. A PP is dropped if it would give a word a second head, or if the link from its
    preposition would cross another. Prepositions nearer to their nouns go first.
    """

    def head_of_compound(word: int) -> int:
        while word in compounds:
            word = compounds[word]
        return word

    kept: dict[int, ScoredPP] = {}
    taken: list[tuple[int, int]] = []
    for phrase in sorted(phrases, key=lambda phrase: abs(phrase.noun - phrase.prepositions[0])):
        noun, preposition = head_of_compound(phrase.noun), phrase.nearest_preposition
        is_reused = preposition in (*kept, *compounds) or any(noun == at for at, _ in taken)
        if is_reused or any(
            cross((preposition, noun), link) for link in (*taken, *compounds.items())
        ):
            continue
        taken.append((preposition, noun))
        if noun in kept:
            kept[noun].prepositions += phrase.prepositions
            continue
        heads: dict[int, float] = {} if compounds else phrase.heads
        for head, probability in phrase.heads.items() if compounds else ():
            heads[head_of_compound(head)] = heads.get(head_of_compound(head), 0) + probability
        logits, prepositions = {} if compounds else phrase.logits, list(phrase.prepositions)
        extent = phrase.extent if noun == phrase.noun else None
        kept[noun] = ScoredPP(
            prepositions, noun, heads, logits, extent=extent, decision=phrase.decision
        )
    return [kept[noun] for noun in sorted(kept)]


def pairwise_scores(
    decide: Callable[[list[Ambiguity]], list[Decision]],
    sentences: Sequence[Sentence],
    given: Sequence[Sequence[PP] | None],
) -> list[list[ScoredPP]]:
    """Each sentence's PPs with probabilities for their heads, by a model that knows only quadruples.

    It compares each candidate noun with the verb, and its odds get a prior that favours nearer nouns.
    `given` has a parser's PPs for each sentence, or None to find them by rule.
    """
    asked: list[list[tuple[PP, list[int]]]] = []
    questions: dict[tuple[str, str, str, str], float] = {}
    for sentence, known in zip(sentences, given, strict=True):
        phrases = pps.by_rule(sentence) if known is None else known
        asked.append(
            [(pp, pps.candidates(sentence, min(pp.preposition, pp.noun))) for pp in phrases]
        )
        for pp, heads in asked[-1]:
            questions.update(dict.fromkeys(_quadruples(sentence, pp, heads).values(), 1.0))
    decisions = decide([Ambiguity.quadruple(*words) for words in questions])
    odds = dict(zip(questions, map(_odds_of_noun, decisions), strict=True))
    return [
        [_scored_pp(sentence, pp, heads, odds) for pp, heads in own]
        for sentence, own in zip(sentences, asked, strict=True)
    ]


def _quadruples(
    sentence: Sentence, pp: PP, heads: list[int]
) -> dict[int, tuple[str, str, str, str]]:
    """The quadruple to ask about for each candidate noun, by that noun's position."""
    if len(heads) < 2:
        return {}
    term, has_verb = sentence.term, sentence.kinds[heads[0]] in pps.VERBAL
    verb = term(heads[0]) if has_verb else _NO_VERB
    return {at: (verb, term(at), term(pp.preposition), term(pp.noun)) for at in heads[has_verb:]}


def _odds_of_noun(decision: Decision) -> float:
    """Against the verb. They are even if the model abstained, or only its fixed rule decided."""
    if decision.choice is None or decision.method == "default":
        return 1.0
    verb, noun = (max(score, max(decision.scores) / _MAX_ODDS) for score in decision.scores)
    return (noun / verb) ** _ODDS_EXPONENT


def _scored_pp(
    sentence: Sentence, pp: PP, heads: list[int], odds: dict[tuple[str, str, str, str], float]
) -> ScoredPP:
    weights = dict.fromkeys(heads or [pp.noun], 1.0)
    for step, (noun, words) in enumerate(reversed(_quadruples(sentence, pp, heads).items())):
        has_gap = bool(sentence.kinds[heads[-1] + 1 : pp.preposition].strip("AQ"))
        weights[noun] = odds[words] * _LAST_NOUN_ODDS * _DISTANCE_DECAY**step * _GAP_FACTOR**has_gap
    total = sum(weights.values())
    return ScoredPP([pp.preposition], pp.noun, {at: w / total for at, w in weights.items()})
