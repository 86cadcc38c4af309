"""The backed-off estimate of Collins and Brooks (1995), the usual supervised baseline.

More than two candidates are compared in pairs, each pair as a quadruple.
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
_TIE_BREAK = 1e-6


@dataclass(eq=False)
class CollinsBrooks(Method):
    """Always decides: with no evidence either way, the nearer head wins."""

    name = "collins-brooks"

    words_: Vocabulary = learned()
    relations_: Vocabulary = learned()
    keys_: Tensor = learned()
    outcomes_: Tensor = learned()

    def fit(self, evidence: Evidence) -> Self:
        cases = evidence.require_labels(self.name)
        self.words_, self.relations_ = Vocabulary.of(cases.words), Vocabulary.of(cases.relations)
        row, first, second = _pairs(cases)
        won = torch.stack([cases.gold[row] == first, cases.gold[row] == second], 1).double()
        keys = [key for level in self._keys(cases, row, first, second) for key in level]
        self.keys_, self.outcomes_ = kernels.sum_by_key(torch.cat(keys), won.repeat(len(keys), 1))
        return self

    def score(self, groups: Groups) -> Tensor:
        row, first, second = _pairs(groups)
        share = 0.5 + _TIE_BREAK * (2 * groups.is_compound[row].double() - 1)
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
        head, relation, dependent = groups.ids(self.words_, self.relations_)
        words = head[row, first], head[row, second], dependent[row, 0]
        kinds = 2 * groups.is_verb[row, first] + groups.is_verb[row, second]
        return [
            [
                kernels.hash_ids(
                    relation[row, 0],
                    kinds,
                    *(w if used else -2 for w, used in zip(words, slots, strict=True)),
                )
                for slots in level
            ]
            for level in _LEVELS
        ]


def _pairs(groups: Groups) -> tuple[Tensor, ...]:
    """The group, and the positions of the earlier and the later, for every two candidates."""
    return (groups.mask[:, :, None] & groups.mask[:, None, :]).triu(1).nonzero().unbind(1)
