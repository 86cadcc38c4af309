"""Word distances for relaxation (Sekine et al. 1992), learned from shared contexts.

A hypothesis is a triple (head, relation, dependent), and V is its plausibility. A slot is a head
with a relation, such as "eat with". The distance of two dependents is

    D = (mean of |V - V'|^beta)^(1 / beta)

over the slots that either fills, with V = 0 where one does not. It is computed only for the few
words that overlap most with each word. Closeness is 1 - D.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from wsdcluster.data.sparse_table import Table
from wsdcluster.data.thesaurus import Thesaurus
from wsdcluster.runtime import kernels
from wsdcluster.similarity.neighbours import nearest_words


class DistanceLearner:
    """Chooses pairs of dependents once, and then measures their distances in each cycle.

    Parameters:
        word: [H] the dependent of each of H hypotheses.
        slot: [H] its slot.
        values: [H] its plausibility at the start, by which the pairs are chosen.
        words: The size of the vocabulary.
        neighbours: How many partners each word gets.
        most: How many of the commonest dependents take part.

    Attributes:
        rarer, commoner: The two words of each pair.
    """

    def __init__(
        self, word: Tensor, slot: Tensor, values: Tensor, words: int, neighbours: int, most: int
    ) -> None:
        self._word, self._words = word, words
        fills = torch.bincount(word, minlength=words)
        common = fills.argsort(descending=True, stable=True)[: min(most, int((fills > 0).sum()))]
        rank = torch.full_like(fills, -1).index_copy_(0, common, kernels.arange(len(common), word))
        shape = len(common), int(slot.max()) + 1
        # Each hypothesis's position plus 1, because a sparse table reads 0 where it has no cell.
        hypothesis = Table.of(rank[word], slot, kernels.arange(len(word), word) + 1, shape)
        overlap = Table.of(rank[word], slot, values.float(), shape)
        _, near = nearest_words(overlap, min(neighbours, len(common)), word.device)
        own = kernels.arange(len(common), word)[:, None].expand_as(near)[near >= 0]
        low, high = torch.minimum(own, near[near >= 0]), torch.maximum(own, near[near >= 0])
        pairs = Table.of(high, low, torch.ones_like(low), (len(common), len(common)))
        self.rarer, self.commoner = common[pairs.rows], common[pairs.columns]

        # Walking the rarer word's slots keeps the work linear when a frequent word is in many pairs.
        self._pair, cell = kernels.join(pairs.rows, hypothesis.rows)
        self._first = hypothesis.values[cell] - 1
        self._second = hypothesis.at(pairs.columns[self._pair], hypothesis.columns[cell]) - 1
        shared = kernels.sum_into(self._pair, (self._second >= 0).long(), len(pairs.rows))
        self._only_second = fills[self.commoner] - shared
        self._slots = fills[self.rarer] + self._only_second

    def distances(self, values: Tensor, beta: float) -> Tensor:
        """One for each pair (`rarer`, `commoner`), given the plausibilities [H]."""
        pairs, second = len(self.rarer), kernels.take(values, self._second)
        differences = kernels.sum_into(
            self._pair, kernels.power((values[self._first] - second).abs(), beta), pairs
        )
        # The slots that only the commoner word fills add its total, less that of the shared slots.
        totals = kernels.sum_into(self._word, kernels.power(values, beta), self._words)
        in_shared = kernels.sum_into(self._pair, kernels.power(second, beta), pairs)
        rest = (totals[self.commoner] - in_shared).clamp(min=0)
        return kernels.power((differences + rest * (self._only_second > 0)) / self._slots, 1 / beta)


def relative_to_nearest(thesaurus: Thesaurus) -> Thesaurus:
    """Divide each word's similarities by that of its nearest neighbour.

    Lin's scores seldom pass 0.3, so without this no neighbour would be near enough to decide.
    """
    nearest = thesaurus.scores[:, :1]
    return replace(thesaurus, scores=thesaurus.scores / np.where(nearest > 0, nearest, 1))


def closeness_table(first: Tensor, second: Tensor, closeness: Tensor, size: int) -> Table:
    """A symmetric table with the highest closeness given for each two different words."""
    differ = (first != second).repeat(2)
    keys, pair = kernels.distinct(torch.cat([first * size + second, second * size + first])[differ])
    return Table(
        keys // size,
        keys % size,
        kernels.max_into(pair, closeness.repeat(2)[differ], len(keys)),
        (size, size),
    )
