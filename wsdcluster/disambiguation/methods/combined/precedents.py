"""Judging a contest by similar ones from training: kernel ridge regression for each preposition.

Two contests are as alike as (1 + a)(1 + b)(1 + c), where a, b and c are the similarities of their
three words. That product holds every conjunction of one word's features with another's.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from wsdcluster.disambiguation.methods.combined.candidate_pairs import CandidatePairs
from wsdcluster.runtime.device import in_parallel
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles

_RIDGE = 1.2
_MOST_PER_RELATION = 4500
_MAJORITY_PER_MINORITY = 8  # "of" nearly always goes to the noun, and needs few such precedents.
_SAME_LAYOUT = 1.0
_BLOCK = 256


@dataclass(eq=False)
class Precedents(Storable):
    """The kept training contests, sorted by relation, and the weight of each."""

    profiles: Profiles
    relation: Tensor
    words: Tensor
    layout: Tensor
    weights: Tensor

    @classmethod
    def learn(
        cls, pairs: CandidatePairs, profiles: Profiles, fold: Tensor, seed: int
    ) -> tuple["Precedents", Tensor]:
        """Also returns each contest's score from the other folds alone."""
        kept = _kept(pairs, torch.Generator().manual_seed(seed))
        self = cls(
            profiles,
            pairs.relation[kept],
            pairs.words[kept],
            pairs.layout[kept],
            profiles.dense.new_zeros(len(kept)),
        )
        held_out, folds = profiles.dense.new_zeros(len(pairs)), int(fold.max()) + 1

        def solve(relation: int) -> None:
            own = (self.relation == relation).nonzero()[:, 0]
            gram = torch.cat(list(self._kernel(own, profiles, self.words[own], self.layout[own])))
            gram.diagonal().add_(_RIDGE)
            factor = torch.linalg.cholesky(gram)
            targets = 2.0 * pairs.won[kept[own], None] - 1
            weights = torch.cholesky_solve(targets, factor)
            self.weights[own] = weights[:, 0]
            # One factorisation serves all folds: this sets a fold's weights to 0 and refits the rest.
            inverse, without = torch.cholesky_inverse(factor), []
            for number in range(folds):
                out = fold[kept[own]] == number
                without.append(
                    weights
                    - inverse[:, out] @ torch.linalg.solve(inverse[out][:, out], weights[out])
                )
            by_fold = torch.cat(without, 1)
            asked = (pairs.relation == relation).nonzero()[:, 0]
            blocks = self._kernel(own, profiles, pairs.words[asked], pairs.layout[asked])
            held_out[asked] = torch.cat([block @ by_fold for block in blocks]).gather(
                1, fold[asked, None]
            )[:, 0]

        in_parallel(solve, self._largest_first())
        return self, held_out

    def scores(
        self, pairs: CandidatePairs, profiles: Profiles, explain: bool = False
    ) -> tuple[Tensor, Tensor]:
        """[N] scores, and with `explain` [N, 2] the precedents that spoke most for and against."""
        scores, strongest = (
            self.weights.new_zeros(len(pairs)),
            pairs.words.new_full((len(pairs), 2), -1),
        )

        def judge(relation: int) -> None:
            own, asked = (
                (ids == relation).nonzero()[:, 0] for ids in (self.relation, pairs.relation)
            )
            if len(asked):
                blocks = self._kernel(own, profiles, pairs.words[asked], pairs.layout[asked])
                for rows, block in zip(asked.split(_BLOCK), blocks, strict=True):
                    scores[rows] = block @ self.weights[own]
                    if explain:
                        pull = (block - block.mean(1, keepdim=True)).clamp_(min=0) * self.weights[
                            own
                        ]
                        strongest[rows] = own[torch.stack([pull.argmax(1), pull.argmin(1)], 1)]

        in_parallel(judge, self._largest_first())
        return scores, strongest

    def _largest_first(self) -> list[int]:
        relations, sizes = self.relation.unique(return_counts=True)
        return relations[sizes.argsort(descending=True, stable=True)].tolist()

    def _kernel(
        self, own: Tensor, profiles: Profiles, words: Tensor, layout: Tensor
    ) -> Iterator[Tensor]:
        """Blocks of [contests, own precedents]."""
        factors = []
        for slot in range(3):
            known, known_at = self.words[own, slot].unique(return_inverse=True)
            asked, asked_at = words[:, slot].unique(return_inverse=True)
            similar = profiles.select(asked).similarities(self.profiles.select(known))
            factors.append((similar.add_(1).index_select(1, known_at), asked_at))
        # Where candidates stand adds to the likeness, unless all stand alike, as in quadruples.
        varying = (self.layout[own] != self.layout[own[0]]).any(0).nonzero()[:, 0].tolist()
        for start in range(0, len(words), _BLOCK):
            rows = slice(start, start + _BLOCK)
            first, second, third = (factor.index_select(0, at[rows]) for factor, at in factors)
            block = first.mul_(second).mul_(third)
            if varying:
                same = sum(
                    layout[rows, column, None] == self.layout[own, column] for column in varying
                )
                block.mul_(0.3 + _SAME_LAYOUT * same / len(varying))
            yield block


def _kept(pairs: CandidatePairs, random: torch.Generator) -> Tensor:
    """A sample of each relation's contests that takes the rarer outcome first."""
    shuffled = torch.randperm(len(pairs), generator=random, device="cpu")
    kept = []
    for relation in pairs.relation.unique():
        own = shuffled[pairs.relation[shuffled] == relation]
        rare, common = sorted((own[pairs.won[own]], own[~pairs.won[own]]), key=len)
        rare = rare[: _MOST_PER_RELATION // 2]
        kept += [
            rare,
            common[: min(_MOST_PER_RELATION - len(rare), 200 + _MAJORITY_PER_MINORITY * len(rare))],
        ]
    return torch.cat(kept)
