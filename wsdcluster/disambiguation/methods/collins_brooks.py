"""The backed-off estimate of Collins and Brooks (1995), the usual supervised baseline.

A quadruple is (first head, second head, preposition, dependent). The estimate is how often the
first head won in training cases with the same four words. If there are none, or they are evenly
split, it backs off to cases that share the preposition and two other words, then one, then none.
More than two candidates are compared in pairs, each pair as a quadruple.

Shapes: G ambiguities, K candidate heads.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor

from wsdcluster.data.groups import Groups
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.estimator import learned
from wsdcluster.runtime import kernels

# Which of (first head, second head, dependent) join the preposition, at each level of backing off.
_LEVELS = (
    ((1, 1, 1),),
    ((1, 1, 0), (1, 0, 1), (0, 1, 1)),
    ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    ((0, 0, 0),),
)
_TIE_BREAK = 1e-6  # Toward the nearer head: the later one for a PP, the earlier in a compound.
_ANY_WORD = -2  # In a key, for a word that its level ignores. An unknown word is -1.


@dataclass(eq=False)
class CollinsBrooks(Method):
    """Collins and Brooks's backed-off relative frequencies. It needs labels, and has no settings.

    It always decides: with no evidence either way, the nearer head wins.

    Attributes:
        words_: The words of the training cases.
        relations_: Their prepositions, or the compound relation.
        keys_: A sorted hash for each tuple of words that was seen, at any level of backing off.
        outcomes_: [keys, 2] how often the first head won with that tuple, and how often the second.
    """

    name = "collins-brooks"

    words_: Vocabulary = learned()
    relations_: Vocabulary = learned()
    keys_: Tensor = learned()
    outcomes_: Tensor = learned()

    def fit(self, evidence: Evidence) -> Self:
        """Count the outcomes of every tuple in the labelled cases."""
        cases = evidence.require_labels(self.name)
        self.words_, self.relations_ = Vocabulary.of(cases.words), Vocabulary.of(cases.relations)
        row, first, second = _pairs(cases)
        won = torch.stack([cases.gold[row] == first, cases.gold[row] == second], 1).double()
        keys = [key for level in self._keys(cases, row, first, second) for key in level]
        self.keys_, self.outcomes_ = kernels.sum_by_key(torch.cat(keys), won.repeat(len(keys), 1))
        return self

    def score(self, groups: Groups) -> Tensor:
        """[G, K] each candidate's mean probability of winning against one of the others."""
        row, first, second = _pairs(groups)
        share = 0.5 + _TIE_BREAK * (2 * groups.is_compound[row].double() - 1)
        # From the most general level to the most specific, so that the latter overwrites.
        for level in reversed(self._keys(groups, row, first, second)):
            found = (kernels.take(self.outcomes_, kernels.find(self.keys_, key)) for key in level)
            wins, losses = torch.stack(list(found)).sum(0).unbind(1)
            share = torch.where(wins != losses, wins / (wins + losses), share)
        width = groups.head.shape[1]
        cells = torch.cat([row * width + first, row * width + second])
        points = kernels.sum_into(cells, torch.cat([share, 1 - share]), len(groups) * width)
        return points.view(-1, width) / (groups.mask.sum(1, keepdim=True) - 1).clamp(min=1)

    def _keys(
        self, groups: Groups, row: Tensor, first: Tensor, second: Tensor
    ) -> list[list[Tensor]]:
        """For each level, and each of its tuples, a hash for every pair of candidates."""
        head, relation, dependent = groups.ids(self.words_, self.relations_)
        words = head[row, first], head[row, second], dependent[row, 0]
        kinds = 2 * groups.is_verb[row, first] + groups.is_verb[row, second]
        return [
            [
                kernels.hash_ids(
                    relation[row, 0],
                    kinds,
                    *(w if used else _ANY_WORD for w, used in zip(words, slots, strict=True)),
                )
                for slots in level
            ]
            for level in _LEVELS
        ]


def _pairs(groups: Groups) -> tuple[Tensor, ...]:
    """For every two candidates: their ambiguity, and the positions of the earlier and the later."""
    return (groups.mask[:, :, None] & groups.mask[:, None, :]).triu(1).nonzero().unbind(1)
