"""The best method without labels: how strongly each head attracts a preposition or a modifier.

It is our own, after Hindle and Rooth's lexical association. A PP's candidate scores P(preposition |
head), times a prior for its distance, times a factor for the preposition's noun. A compound's
candidates are scored by smoothed pointwise mutual information (PMI) between nouns. The constants
were chosen on the training and development sets of Ratnaparkhi, Reynar and Roukos (RRR), and on the
development compounds.

How often a head takes a preposition is known well after a few million words. More text teaches which
nouns go with it: "in March" mostly belongs to a verb, and "in company" to "stake". The noun's factor
combines three lifts, each a ratio of probabilities that is smoothed toward 1: the noun's lift given the
head's part of speech (its kind), its further lift given the head itself, and the latter for the noun's
WordNet topic.

Shapes: G ambiguities, K candidate heads.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import VERB_MARK
from wsdcluster.core.counts import Counts
from wsdcluster.core.estimator import learned
from wsdcluster.core.groups import Groups, are_verbs
from wsdcluster.core.storage import Storable
from wsdcluster.core.thesaurus import Thesaurus
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.preposition_rates import PrepositionRates, distance_prior
from wsdcluster.errors import require_at_least
from wsdcluster.tables.given_tables import GivenTable, first_thesaurus
from wsdcluster.tables.hierarchy import Hierarchy
from wsdcluster.tables.wordnet import WordNet, word_numbers
from wsdcluster.text.normalize import MONEY, NUMBER

_KINDS = ["\tN", VERB_MARK]  # Pseudo-words for all nouns and all verbs. No real word holds a tab.
# The prior counts that smooth each lift toward 1.
_KIND_PRIOR_COUNT = 5
_WORD_PRIOR_COUNT = 100
_TOPIC_PRIOR_COUNT = 10
# The weights of the log lifts.
_KIND_WEIGHT = 1.1
_WORD_WEIGHT = 0.25
_TOPIC_WEIGHT = 0.3
_VERB_BIAS = 0.55
# Counts from text overrate two kinds of head: a verb before "of", as in the passive "accused of",
# and an amount, as in "5 to 10". This is taken off their log score.
_UNLIKELY_HEAD_PENALTY = 2.6
_AMOUNTS = Vocabulary([NUMBER, MONEY, "percent", "million", "billion"])

_MIN_FRACTIONAL_COUNT = 0.05  # Keeping smaller ones would double the size of the model.
_PAIR_SMOOTHING = 0.3  # Added to both the observed and the expected count of a noun pair.
_NEIGHBOUR_WEIGHT = 0.2  # A neighbour's counts are weighted by this times its similarity.
# The terms in the logit of a compound's far head.
_DEPENDENCY_WEIGHT = 0.7  # On its PMI with the first noun.
_ADJACENCY_WEIGHT = 0.5  # On its PMI with the noun just before it.
_HEADEDNESS_WEIGHT = 0.55  # Against it, if the noun just before it is usually a head.
_LEFT_BIAS = 1.05  # Against it, because most compounds branch to the left.


@dataclass(eq=False)
class DependentLifts(Storable):
    """The factor by which the preposition's noun changes each candidate's score.

    Attributes:
        triples: The counts, which are fractional where a case was divided among its candidates.
        nouns: WordNet's nouns, or None without WordNet.
        topics: The topic of each concept in `nouns`.
    """

    triples: Counts
    nouns: Hierarchy | None
    topics: Tensor | None

    @classmethod
    def of(cls, triples: Counts, wordnet: WordNet | None) -> "DependentLifts":
        if wordnet is None:
            return cls(triples, None, None)
        return cls(triples, wordnet.nouns, wordnet.topics["N"])

    def __call__(self, groups: Groups) -> Tensor:
        """[G, K] factors on the candidates' rates."""
        by_kind, by_head = self._by_word.log_lifts(groups, _WORD_PRIOR_COUNT)
        lift = _KIND_WEIGHT * by_kind + _WORD_WEIGHT * by_head + _VERB_BIAS * groups.is_verb
        is_of = Vocabulary(["of"]).ids(groups.relations)[groups.relation, None] == 0
        is_amount = kernels.take(_AMOUNTS.ids(groups.words), groups.head, -1) >= 0
        lift -= _UNLIKELY_HEAD_PENALTY * torch.where(is_of, groups.is_verb, is_amount)
        if self.nouns is not None:
            topics = self._topic_names(groups.words)
            general = replace(
                groups, words=groups.words + topics, dependent=groups.dependent + len(topics)
            )
            lift += _TOPIC_WEIGHT * self._by_topic.log_lifts(general, _TOPIC_PRIOR_COUNT)[1]
        return lift.exp()

    @cached_property
    def _by_word(self) -> "_Fillers":
        return _Fillers(self.triples)

    @cached_property
    def _by_topic(self) -> "_Fillers":
        counts, words = self.triples, self.triples.words.items
        triples = counts.head, counts.relation, counts.dependent + len(words)
        names = words + self._topic_names(words)
        return _Fillers(Counts.build(names, counts.relations.items, triples, counts.values))

    def _topic_names(self, words: list[str]) -> list[str]:
        """A pseudo-word for the topic of each word's commonest sense. <num> is its own topic."""
        assert self.nouns is not None and self.topics is not None
        first_sense = kernels.find(self.nouns.sense_word, word_numbers(self.nouns, words))
        node = kernels.take(self.nouns.sense_node, first_sense, -1)
        return [
            f"\t{word if word.startswith('<') else topic}"
            for word, topic in zip(words, kernels.take(self.topics, node, -1).tolist(), strict=True)
        ]


class _Fillers:
    """P(dependent | head, relation), smoothed toward that of the head's part of speech."""

    def __init__(self, counts: Counts) -> None:
        words = counts.words.items
        is_verb = are_verbs(words).long()
        triples = len(words) + is_verb[counts.head], counts.relation, counts.dependent
        self._counts = counts
        self._of_kinds = Counts.build(
            words + _KINDS, counts.relations.items, triples, counts.values
        )

    def log_lifts(self, groups: Groups, prior_count: float) -> tuple[Tensor, Tensor]:
        """[G, K] two log lifts: of the head's kind over all heads, and of the head over its kind."""
        pooled = self._of_kinds
        _, relation, dependent = groups.ids(pooled.words, pooled.relations)
        kind = pooled.words.ids(_KINDS)[groups.is_verb.long()]
        overall = (pooled.count(None, relation, dependent) + 0.5) / (
            pooled.count(None, relation) + 100
        )
        by_kind = (pooled.count(kind, relation, dependent) + _KIND_PRIOR_COUNT) / (
            pooled.count(kind, relation) * overall + _KIND_PRIOR_COUNT
        )
        counts = self._counts
        head, relation, dependent = groups.ids(counts.words, counts.relations)
        by_head = (counts.count(head, relation, dependent) / (overall * by_kind) + prior_count) / (
            counts.count(head, relation) + prior_count
        )
        return by_kind.log(), by_head.log()


@dataclass(eq=False)
class Neighbours(Storable):
    """Similar nouns, whose counts are added to those of a compound's modifier.

    Attributes:
        words: The nouns of the thesaurus.
        others: [words, k] their neighbours, as word ids of `Association.pairs_`, or -1.
        weights: [words, k] the weight of each neighbour's counts.
    """

    words: Vocabulary
    others: Tensor
    weights: Tensor

    @classmethod
    def of(cls, thesaurus: Thesaurus, counted: Vocabulary) -> "Neighbours":
        nouns = (~are_verbs(thesaurus.words)).nonzero()[:, 0]
        others = torch.from_numpy(thesaurus.neighbours)[nouns]
        scores = torch.from_numpy(thesaurus.scores)[nouns]
        others = kernels.take(counted.ids(thesaurus.words), others, -1)
        return cls(thesaurus.words.select(nouns), others, _NEIGHBOUR_WEIGHT * scores)


@dataclass(eq=False)
class Association(Method):
    """Lexical association, learned from text without labels.

    Parameters:
        iterations: Rounds of expectation maximisation. Each divides the corpus's ambiguous PPs
            among their candidate heads, and counts again.
        smoothing: The prior count: how many occurrences a head needs before its own counts weigh as
            much as those of similar heads.
        dependents: Whether the preposition's noun counts too, and not only the preposition.

    Attributes:
        rates_: For PPs, the model of P(preposition | head). Otherwise None.
        lifts_: For PPs with `dependents`, the factors for the preposition's noun. Otherwise None.
        pairs_: For compounds, the counts of heads with their modifiers. Otherwise None.
        neighbours_: For compounds with a given thesaurus, each noun's neighbours. Otherwise None.
    """

    name = "association"
    iterations: int = 3
    smoothing: float = 300.0
    _: KW_ONLY
    dependents: bool = True

    rates_: PrepositionRates | None = learned()
    pairs_: Counts | None = learned()
    lifts_: DependentLifts | None = learned()
    neighbours_: Neighbours | None = learned()

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """The first thesaurus."""
        return first_thesaurus(tables)

    def check_settings(self) -> None:
        require_at_least(0, iterations=self.iterations)
        require_at_least(0.01, smoothing=self.smoothing)

    def fit(self, evidence: Evidence) -> Self:
        """Learn from the known triples and the unlabelled cases."""
        self.check_settings()
        self.rates_ = self.pairs_ = self.lifts_ = self.neighbours_ = None
        if evidence.task == "pp":
            self.rates_, posteriors = PrepositionRates.learn(
                evidence, self.iterations, self.smoothing
            )
            if self.dependents:
                shared = evidence.open.counts(posteriors * (posteriors > _MIN_FRACTIONAL_COUNT))
                triples = Counts.sum([evidence.counts, shared])
                self.lifts_ = DependentLifts.of(triples, evidence.wordnet)
        else:
            groups = evidence.open
            is_next = kernels.arange(groups.head.shape[1], groups.head) == 0
            adjacent = groups.counts(is_next.expand_as(groups.head))
            # One occurrence is taken off each pair, or a compound of the corpus would be
            # evidence for its own left bracketing.
            self.pairs_ = Counts.sum(
                [evidence.counts, replace(adjacent, values=adjacent.values - 1)]
            )
            if self._given_thesaurus(evidence) and evidence.neighbours:
                self.neighbours_ = Neighbours.of(evidence.neighbours, self.pairs_.words)
        return self

    def score(self, groups: Groups) -> Tensor:
        """[G, K] unnormalised probabilities for PPs, and probabilities for compounds."""
        if self.rates_ is not None:
            scores = self.rates_.rates(groups) * distance_prior(groups)
            return scores * self.lifts_(groups) if self.lifts_ else scores
        assert self.pairs_ is not None
        return _compound_scores(self.pairs_, self.neighbours_, groups)


def _compound_scores(pairs: Counts, neighbours: Neighbours | None, groups: Groups) -> Tensor:
    """[G, K] probabilities, from the dependency and the adjacency model together.

    The next noun scores its PMI with the first. A farther head scores a weighted sum of its PMI
    with the first noun and its PMI with the noun just before it.
    """
    counted = pairs.words.ids(groups.words)
    head = kernels.take(counted, groups.head, -1)
    first = groups.dependent[:, None].expand_as(head)
    before = torch.cat([first[:, :1], groups.head[:, :-1]], 1)

    def pmi(modifier: Tensor) -> Tensor:
        """Of each modifier with its head. The modifier's neighbours add their weighted counts."""
        words = kernels.take(counted, modifier, -1)[..., None]
        weights = torch.ones_like(words)
        if neighbours:
            row = kernels.take(neighbours.words.ids(groups.words), modifier, -1)
            words = torch.cat([words, kernels.take(neighbours.others, row, -1)], 2)
            weights = torch.cat([weights, kernels.take(neighbours.weights, row)], 2)
        seen = (weights * pairs.count(head[..., None], None, words)).sum(2)
        as_modifier = (weights * pairs.count(dependent=words)).sum(2)
        expected = pairs.count(head) * as_modifier / max(1, pairs.total)
        return ((seen + _PAIR_SMOOTHING) / (expected + _PAIR_SMOOTHING)).log()

    # A noun that is mostly a head tends to close a bracket, and one that mostly modifies to open one.
    middle = kernels.take(counted, before, -1)
    headedness = ((pairs.count(middle) + 1) / (pairs.count(dependent=middle) + 1)).log()
    scores = _DEPENDENCY_WEIGHT * pmi(first) + _ADJACENCY_WEIGHT * pmi(before)
    scores = scores - _HEADEDNESS_WEIGHT * headedness - _LEFT_BIAS
    scores[:, 0] = pmi(first)[:, 0]
    return scores.masked_fill(~groups.mask, -math.inf).softmax(1)
