"""What the preposition's noun says about its head, beyond the preposition itself.

How often a head takes a preposition is known well after a few million words. More text teaches
which nouns go with it: "in March" mostly belongs to a verb, and "in company" to "stake".

A lift is a ratio of probabilities: how many times likelier the noun is once more is known about the
head. Three are combined, each smoothed toward 1: the noun's lift given the head's part of speech
(its kind), its further lift given the head itself, and the latter for the noun's WordNet topic in
place of the noun.

Shapes: G ambiguities, K candidate heads.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from wsdcluster.data.ambiguity import VERB_MARK
from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups, are_verbs
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.hierarchy.graph import Hierarchy
from wsdcluster.hierarchy.relatives import word_numbers
from wsdcluster.hierarchy.wordnet import WordNet
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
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
