"""How often each word takes each preposition, learned from unlabelled text.

A head's rate is P(preposition | head). Learning starts from the unambiguous triples. Rounds of
expectation maximisation (EM) then divide each ambiguous case among its candidates, with sharpened
posteriors, and count again.

A rate is the head's own count smoothed toward a prior: the rate of its part of speech, times the
lifts of its WordNet relatives and of its thesaurus neighbours. A lift is the ratio of those words'
pooled rate to the rate of the part of speech.

Shapes: G ambiguities, K candidate heads, W words, P prepositions.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.counts import Counts
from wsdcluster.core.groups import Groups, are_verbs
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.tables.hierarchy import Hierarchy
from wsdcluster.tables.wordnet import relatives

_PREPOSITIONS = 48  # All rarer ones share one more column.
_DISTANCE_DECAY = 0.2  # The prior's factor for each step away from the preposition.
_VERB_PRIOR_IN_EM = 0.5  # The prior's factor for a verb, during learning only.
_SHARPNESS = 1.5  # The exponent on the posteriors.
# In a pool of similar words, one with n occurrences weighs n / (n + this), so none dominates.
_POOLING_COUNT = 30
_RELATIVES_PRIOR_COUNT = 1
_NEIGHBOURS_PRIOR_COUNT = 0.3
# A word's WordNet relatives share a concept with it, among these.
_SENSES = 3
_HYPERNYM_STEPS = 2
_HYPERNYM_DECAY = 0.5


def distance_prior(groups: Groups) -> Tensor:
    """[G, K] the prior that a PP prefers the last noun before it to earlier nouns."""
    position = kernels.arange(groups.head.shape[1], groups.head)
    candidates_after = groups.mask.sum(1, keepdim=True) - 1 - position
    verbs_after = groups.is_verb.flip(1).cumsum(1).flip(1) - groups.is_verb.long()
    steps = torch.where(groups.is_verb, 0, candidates_after) + 2 * verbs_after
    log_decay = torch.tensor(_DISTANCE_DECAY, device=steps.device).log()
    return (steps.double() * log_decay).exp() * groups.mask


@dataclass(eq=False)
class PrepositionRates(Storable):
    """The counts behind P(preposition | head).

    Attributes:
        words: The W heads.
        prepositions: The P commonest prepositions.
        taken: [W, P + 1] how often each head took each one. The last column is for all others.
        occurrences: [W] how often each could have been a head.
        neighbours: [W, W] thesaurus similarities.
        hierarchies: WordNet's nouns (N) and verbs (V), or empty without WordNet.
        smoothing: The prior count: the weight of the prior, in occurrences.
    """

    words: Vocabulary
    prepositions: Vocabulary
    taken: Tensor
    occurrences: Tensor
    neighbours: Table
    hierarchies: dict[str, Hierarchy]
    smoothing: float

    @classmethod
    def learn(
        cls, evidence: Evidence, iterations: int, smoothing: float
    ) -> tuple["PrepositionRates", Tensor]:
        """The model, and the last round's posteriors [G, K] for the unlabelled cases."""
        groups, unambiguous = evidence.open, evidence.counts
        shared = groups.counts(groups.mask.double() / groups.mask.sum(1, keepdim=True))
        uses = Counts.sum([unambiguous, shared])
        totals = kernels.sum_into(uses.relation, uses.values, len(uses.relations))
        commonest = totals.argsort(descending=True, stable=True)
        prepositions = uses.relations.select(commonest[:_PREPOSITIONS])
        with_neighbours = evidence.neighbours.words if evidence.neighbours else ()
        words = Vocabulary.of([*evidence.heads.words, *uses.words, *with_neighbours])
        occurrences = torch.maximum(*(x.count(x.words.ids(words)) for x in (evidence.heads, uses)))
        width = len(prepositions) + 1

        # `% width` sends the id -1 of a rare preposition to the last column.
        column = prepositions.ids(unambiguous.relations)[unambiguous.relation] % width
        row = words.ids(unambiguous.words)[unambiguous.head]
        certain = kernels.sum_into(row * width + column, unambiguous.values, len(words) * width)
        taken, neighbours = certain.view(-1, width).float(), _neighbours(evidence, words)
        hierarchies = evidence.wordnet.hierarchies if evidence.wordnet else {}
        model = cls(words, prepositions, taken, occurrences, neighbours, hierarchies, smoothing)
        head, relation, _ = groups.ids(words, prepositions)
        cells = (head * width + relation % width)[groups.mask]
        prior = distance_prior(groups) * torch.where(groups.is_verb, _VERB_PRIOR_IN_EM, 1)
        posteriors = torch.zeros_like(prior)
        for _ in range(iterations if len(groups) else 0):
            weights = kernels.power(model.rates(groups, posteriors) * prior, _SHARPNESS)
            posteriors = weights / weights.sum(1, keepdim=True)
            taken = certain.index_add(0, cells, posteriors[groups.mask])
            model = replace(model, taken=taken.view(-1, width).float())
        return model, posteriors

    def rates(self, groups: Groups, own: Tensor | float = 0) -> Tensor:
        """[G, K] P(preposition | head). `own` is each case's own count, which is left out."""
        base, nodes, by_node, by_neighbours = self._pooled_counts
        used, word = kernels.distinct(groups.head.clamp(min=0).flatten())
        asked = [groups.words[number] for number in used.tolist()]
        word = word.view(groups.head.shape)
        width = base.shape[1]
        column = self.prepositions.ids(groups.relations)[groups.relation, None] % width
        # The rest depends only on the word and the preposition, which a corpus keeps repeating.
        pairs, pair = kernels.distinct((word * width + column).flatten())
        word, column, pair = pairs // width, pairs % width, pair.view(groups.head.shape)
        known, expected = self.words.ids(asked)[word], base[_kinds(asked)[word], column]

        def lift(pooled: Tensor, rows: Tensor, prior_count: float) -> Tensor:
            seen = rows >= 0
            return (pooled[rows, column] * seen + prior_count * expected) / (
                (pooled[rows, -1] * seen + prior_count) * expected
            )

        concepts = self._relatives(asked)
        node, shape = kernels.find(nodes, concepts.columns), (len(asked), len(nodes))
        concepts = Table.of(concepts.rows, node, concepts.values, shape)
        prior = (
            expected
            * lift(concepts.times(by_node), word, _RELATIVES_PRIOR_COUNT)
            * lift(by_neighbours, known, _NEIGHBOURS_PRIOR_COUNT).sqrt()
        )
        count = ((self.taken[known, column] * (known >= 0))[pair] - own).clamp(min=0)
        occurrences = kernels.take(self.occurrences, known) + self.smoothing
        return (count + (self.smoothing * prior)[pair]) / occurrences[pair] * groups.mask

    @cached_property
    def _pooled_counts(self) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """What the priors are made from.

        Returns the rates [2, P + 1] of nouns and of verbs, the WordNet nodes in use, the counts
        pooled at each of those nodes, and the counts pooled over each word's neighbours.
        """
        kind = _kinds(self.words)
        base = (kernels.sum_into(kind, self.taken, 2) + 0.1) / (
            kernels.sum_into(kind, self.occurrences, 2)[:, None] + 1
        )
        # Each word's counts, with its occurrences as one more column, scaled to weigh at most 1.
        scaled = torch.cat([self.taken, self.occurrences[:, None]], 1) / (
            self.occurrences[:, None] + _POOLING_COUNT
        )
        own = self._relatives(self.words.items)
        nodes, node = kernels.distinct(own.columns)
        of_nodes = Table(own.rows, node, own.values, (len(scaled), len(nodes))).transposed()
        return base, nodes, of_nodes.times(scaled), self.neighbours.times(scaled)

    def _relatives(self, words: list[str]) -> Table:
        return relatives(self.hierarchies, words, _SENSES, _HYPERNYM_STEPS, _HYPERNYM_DECAY)


def _kinds(words: Iterable[str]) -> Tensor:
    """1 for a marked verb, else 0."""
    return are_verbs(words).long()


def _neighbours(evidence: Evidence, words: Vocabulary) -> Table:
    """[W, W] Lin similarities between words of one part of speech."""
    shape = len(words), len(words)
    if evidence.neighbours is None:
        none = words.ids([])
        return Table(none, none, none.double(), shape)
    thesaurus = evidence.neighbours
    number, other = words.ids(thesaurus.words), torch.from_numpy(thesaurus.neighbours)
    kind = _kinds(thesaurus.words)
    alike = (other >= 0) & (kind[other] == kind[:, None])
    rows = number[:, None].expand_as(other)
    scores = torch.from_numpy(thesaurus.scores)
    return Table.of(rows[alike], number[other[alike]], scores[alike].double(), shape)
