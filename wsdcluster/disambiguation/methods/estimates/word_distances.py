"""Word distances for relaxation, learned from the plausibilities of shared hypotheses.

D(a, b) = (mean of |V - V'|^beta)^(1 / beta), over the slots (head and relation) that either word
fills. It is computed only for the few words that overlap most with each word.
"""

import torch
from torch import Tensor

from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.similarity.neighbours import nearest_words


class DistanceLearner:
    """Picks the pairs once, from hypotheses with dependents `word` [H] in slots `slot` [H]."""

    def __init__(
        self, word: Tensor, slot: Tensor, values: Tensor, words: int, neighbours: int, most: int
    ) -> None:
        self._word, self._words = word, words
        fills = torch.bincount(word, minlength=words)
        common = fills.argsort(descending=True, stable=True)[: min(most, int((fills > 0).sum()))]
        rank = torch.full_like(fills, -1).index_copy_(0, common, kernels.arange(len(common), word))
        shape = len(common), int(slot.max()) + 1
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
        whole = kernels.sum_into(self._word, kernels.power(values, beta), self._words)[
            self.commoner
        ]
        rest = (whole - kernels.sum_into(self._pair, kernels.power(second, beta), pairs)).clamp(
            min=0
        )
        return kernels.power((differences + rest * (self._only_second > 0)) / self._slots, 1 / beta)
