"""How often each word takes each preposition, learned from unlabelled text by hardened EM.

A head's rate is its own count smoothed toward a prior: the rate of its part of speech, times the
lift that its WordNet relatives and its Lin neighbours show for that preposition.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups, are_verbs
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.methods.estimates.wordnet_relatives import relatives
from wsdcluster.hierarchy.graph import Hierarchy
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable

_PREPOSITIONS = 48  # All rarer ones share a column.
_FARTHER_NOUN = 0.2
_VERB_WHILE_LEARNING = 0.5
_SHARPNESS = 1.5
_VOTE = 30  # A word votes on its relatives' prior with at most the weight of a frequent word.
_SENSES, _STEPS, _FADE = 3, 2, 0.5


def nearness(groups: Groups) -> Tensor:
    """[G, K] the prior that a PP prefers the last noun before it to earlier nouns."""
    behind = (
        groups.mask.sum(1, keepdim=True) - 1 - kernels.arange(groups.head.shape[1], groups.head)
    )
    verbs_after = groups.is_verb.flip(1).cumsum(1).flip(1) - groups.is_verb.long()
    steps = torch.where(groups.is_verb, 0, behind) + 2 * verbs_after
    return (
        steps.double() * torch.tensor(_FARTHER_NOUN, device=steps.device).log()
    ).exp() * groups.mask


@dataclass(eq=False)
class PrepositionRates(Storable):
    """`taken` [W, P] and `occurrences` [W] for the heads, and what makes their priors."""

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
        """Also returns how the last round shared out the open cases, as [G, K]."""
        groups, sure = evidence.open, evidence.counts
        shared = groups.counts(groups.mask.double() / groups.mask.sum(1, keepdim=True))
        uses = Counts.sum([sure, shared])
        commonest = kernels.sum_into(uses.relation, uses.values, len(uses.relations)).argsort(
            descending=True, stable=True
        )
        prepositions = uses.relations.select(commonest[:_PREPOSITIONS])
        words = Vocabulary.of(
            [
                *evidence.heads.words,
                *uses.words,
                *(evidence.thesaurus.words if evidence.thesaurus else ()),
            ]
        )
        occurrences = torch.maximum(
            evidence.heads.count(evidence.heads.words.ids(words)), uses.count(uses.words.ids(words))
        )
        width = len(prepositions) + 1

        column = prepositions.ids(sure.relations)[sure.relation] % width
        certain = kernels.sum_into(
            words.ids(sure.words)[sure.head] * width + column, sure.values, len(words) * width
        )
        hierarchies = evidence.wordnet.hierarchies if evidence.wordnet else {}
        model = cls(
            words,
            prepositions,
            certain.view(-1, width).float(),
            occurrences,
            _neighbours(evidence, words),
            hierarchies,
            smoothing,
        )
        head, relation, _ = groups.ids(words, prepositions)
        cells = (head * width + relation % width)[groups.mask]
        prior = nearness(groups) * torch.where(groups.is_verb, _VERB_WHILE_LEARNING, 1)
        credits = torch.zeros_like(prior)
        for _ in range(iterations if len(groups) else 0):
            weights = kernels.power(model.rates(groups, credits) * prior, _SHARPNESS)
            credits = weights / weights.sum(1, keepdim=True)
            model = replace(
                model,
                taken=certain.index_add(0, cells, credits[groups.mask]).view(-1, width).float(),
            )
        return model, credits

    def rates(self, groups: Groups, own: Tensor | float = 0) -> Tensor:
        """[G, K] P(preposition | head). `own` is what each case itself added, which must not count."""
        base, nodes, by_node, by_neighbours = self._support
        used, word = kernels.distinct(groups.head.clamp(min=0).flatten())
        asked, word = (
            [groups.words[number] for number in used.tolist()],
            word.view(groups.head.shape),
        )
        width = base.shape[1]
        column = self.prepositions.ids(groups.relations)[groups.relation, None] % width
        # The rest depends only on the word and the preposition, which a corpus keeps repeating.
        pairs, pair = kernels.distinct((word * width + column).flatten())
        word, column, pair = pairs // width, pairs % width, pair.view(groups.head.shape)
        known, expected = self.words.ids(asked)[word], base[_kinds(asked)[word], column]

        def lift(support: Tensor, rows: Tensor, doubt: float) -> Tensor:
            seen = rows >= 0
            return (support[rows, column] * seen + doubt * expected) / (
                (support[rows, -1] * seen + doubt) * expected
            )

        theirs = relatives(self.hierarchies, asked, _SENSES, _STEPS, _FADE)
        theirs = Table.of(
            theirs.rows,
            kernels.find(nodes, theirs.columns),
            theirs.values,
            (len(asked), len(nodes)),
        )
        prior = (
            expected * lift(theirs.times(by_node), word, 1) * lift(by_neighbours, known, 0.3).sqrt()
        )
        count = ((self.taken[known, column] * (known >= 0))[pair] - own).clamp(min=0)
        occurrences = kernels.take(self.occurrences, known) + self.smoothing
        return (count + (self.smoothing * prior)[pair]) / occurrences[pair] * groups.mask

    @cached_property
    def _support(self) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The rates of nouns and of verbs, and the votes at each WordNet node and around each word."""
        kind = _kinds(self.words)
        base = (kernels.sum_into(kind, self.taken, 2) + 0.1) / (
            kernels.sum_into(kind, self.occurrences, 2)[:, None] + 1
        )
        # Each word's counts, and last the occurrences behind them, scaled to one vote.
        votes = torch.cat([self.taken, self.occurrences[:, None]], 1) / (
            self.occurrences[:, None] + _VOTE
        )
        own = relatives(self.hierarchies, self.words.items, _SENSES, _STEPS, _FADE)
        nodes, node = kernels.distinct(own.columns)
        by_node = (
            Table(own.rows, node, own.values, (len(votes), len(nodes))).transposed().times(votes)
        )
        return base, nodes, by_node, self.neighbours.times(votes)


def _kinds(words: Iterable[str]) -> Tensor:
    """1 for a marked verb, else 0."""
    return are_verbs(words).long()


def _neighbours(evidence: Evidence, words: Vocabulary) -> Table:
    """[W, W] Lin similarities between words of one part of speech."""
    shape = len(words), len(words)
    if evidence.thesaurus is None:
        none = words.ids([])
        return Table(none, none, none.double(), shape)
    thesaurus = evidence.thesaurus
    number, other = words.ids(thesaurus.words), torch.from_numpy(thesaurus.neighbours)
    kind = _kinds(thesaurus.words)
    alike = (other >= 0) & (kind[other] == kind[:, None])
    rows = number[:, None].expand_as(other)
    scores = torch.from_numpy(thesaurus.scores)
    return Table.of(rows[alike], number[other[alike]], scores[alike].double(), shape)
