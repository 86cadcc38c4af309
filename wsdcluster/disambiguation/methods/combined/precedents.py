"""Kernel ridge regression on similar training cases, with one model for each preposition.

An example is a pair of candidate heads: an earlier one and the last. Its target is +1 if the
earlier one is right, and otherwise -1. A precedent is a training pair that the model keeps.

The kernel of two pairs is (1 + a)(1 + b)(1 + c), where a, b and c are the similarities of their
earlier candidates, their last candidates and their dependents. That product holds every conjunction
of one word's features with another's.

Shapes: N pairs to score, M precedents, L layout features.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from wsdcluster.core.device import in_parallel
from wsdcluster.core.storage import Storable
from wsdcluster.disambiguation.methods.combined.pair_network import CandidatePairs
from wsdcluster.tables.profiles import Profiles

_RIDGE = 1.2
_MAX_PER_RELATION = 4500  # Solving takes time cubic in this.
# "of" nearly always goes to the noun, so the commoner outcome of a relation is subsampled.
_MAJORITY_BASE = 200
_MAJORITY_PER_MINORITY = 8
# The kernel is multiplied by the base, plus the weight times the share of equal layout features.
_LAYOUT_BASE = 0.3
_LAYOUT_WEIGHT = 1.0
_BLOCK = 256  # Rows of the kernel matrix that are computed at once.
_MAX_GROUP = 500  # Precedents of rare relations that share a kernel matrix.


@dataclass(eq=False)
class Precedents(Storable):
    """A fitted kernel ridge regression: the training pairs that it keeps, sorted by relation.

    Attributes:
        profiles: The features of the training words.
        relation: [M] each precedent's relation.
        words: [M, 3] its earlier candidate, last candidate and dependent, as rows of `profiles`.
        layout: [M, L] the categorical features of where its candidate stands.
        weights: [M] its dual coefficient.
    """

    profiles: Profiles
    relation: Tensor
    words: Tensor
    layout: Tensor
    weights: Tensor

    @classmethod
    def learn(
        cls, pairs: CandidatePairs, profiles: Profiles, fold: Tensor, seed: int
    ) -> tuple["Precedents", Tensor]:
        """The model, and each pair's out-of-fold score [N]. `fold` [N] has each pair's fold."""
        kept = _sampled_pairs(pairs, torch.Generator().manual_seed(seed))
        columns = pairs.relation[kept], pairs.words[kept], pairs.layout[kept]
        self = cls(profiles, *columns, profiles.dense.new_zeros(len(kept)))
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
            inverse, fold_weights = torch.cholesky_inverse(factor), []
            for number in range(folds):
                out = fold[kept[own]] == number
                shift = inverse[:, out] @ torch.linalg.solve(inverse[out][:, out], weights[out])
                fold_weights.append(weights - shift)
            by_fold = torch.cat(fold_weights, 1)
            asked = (pairs.relation == relation).nonzero()[:, 0]
            blocks = self._kernel(own, profiles, pairs.words[asked], pairs.layout[asked])
            scores = torch.cat([block @ by_fold for block in blocks])
            held_out[asked] = scores.gather(1, fold[asked, None])[:, 0]

        in_parallel(solve, self._largest_first())
        return self, held_out

    def scores(
        self, pairs: CandidatePairs, profiles: Profiles, explain: bool = False
    ) -> tuple[Tensor, Tensor]:
        """[N] scores, and [N, 2] the precedents that count most for and against each pair.

        The latter are -1 unless `explain` is set.
        """
        scores = self.weights.new_zeros(len(pairs))
        strongest = pairs.words.new_full((len(pairs), 2), -1)

        def score_group(relations: Tensor) -> None:
            own, asked = (
                torch.isin(each, relations).nonzero()[:, 0]
                for each in (self.relation, pairs.relation)
            )
            if not len(asked):
                return
            blocks = self._kernel(own, profiles, pairs.words[asked], pairs.layout[asked])
            for rows, block in zip(asked.split(_BLOCK), blocks, strict=True):
                is_other = pairs.relation[rows, None] != self.relation[own]
                scores[rows] = block.masked_fill_(is_other, 0) @ self.weights[own]
                if explain:
                    mean = block.sum(1, keepdim=True) / (~is_other).sum(1, keepdim=True)
                    influence = (block - mean).clamp_(min=0) * self.weights[own]
                    most = influence.masked_fill(is_other, -torch.inf).argmax(1)
                    least = influence.masked_fill(is_other, torch.inf).argmin(1)
                    strongest[rows] = own[torch.stack([most, least], 1)]

        in_parallel(score_group, self._groups)
        return scores, strongest

    @cached_property
    def _groups(self) -> list[Tensor]:
        """The relations that are scored together, since a rare one's time is all in calling torch.

        Those of a group have the same varying layout features.
        """
        groups: list[list[int]] = []
        unfilled: dict[tuple[int, ...], tuple[list[int], int]] = {}
        for relation in self._largest_first():
            own = (self.relation == relation).nonzero()[:, 0]
            varying = tuple(self._varying(own))
            group, size = unfilled.get(varying, ([], _MAX_GROUP))
            if size + len(own) > _MAX_GROUP:
                groups.append(group := [])
                size = 0
            group.append(relation)
            unfilled[varying] = group, size + len(own)
        return list(map(self.relation.new_tensor, groups))

    def _varying(self, own: Tensor) -> list[int]:
        """The layout features that count: those that vary within a relation. In quadruples none does."""
        layout, relation = self.layout[own], self.relation[own]
        differs = (layout[1:] != layout[:-1]) & (relation[1:] == relation[:-1])[:, None]
        return differs.any(0).nonzero()[:, 0].tolist()

    def _largest_first(self) -> list[int]:
        """The relations by falling size, so that the threads finish at about the same time."""
        relations, sizes = self.relation.unique(return_counts=True)
        return relations[sizes.argsort(descending=True, stable=True)].tolist()

    def _known_words(self, own: Tensor, slot: int) -> tuple[Profiles, Tensor]:
        """The profiles of the distinct words in a slot of the precedents `own`, and each one's row."""
        key = int(own[0]), len(own), slot
        if key not in self._known:
            words, rows = self.words[own, slot].unique(return_inverse=True)
            self._known[key] = self.profiles.select(words), rows
        return self._known[key]

    @cached_property
    def _known(self) -> dict[tuple[int, int, int], tuple[Profiles, Tensor]]:
        return {}  # Every batch of a long text asks for the same ones.

    def _kernel(
        self, own: Tensor, profiles: Profiles, words: Tensor, layout: Tensor
    ) -> Iterator[Tensor]:
        """The kernel matrix of the given pairs by the precedents `own`, in blocks of rows."""
        factors = []
        for slot in range(3):
            known, known_at = self._known_words(own, slot)
            asked, asked_at = words[:, slot].unique(return_inverse=True)
            similar = profiles.select(asked).similarities(known)
            factors.append((similar.add_(1).index_select(1, known_at), asked_at))
        varying = self._varying(own)
        for start in range(0, len(words), _BLOCK):
            rows = slice(start, start + _BLOCK)
            first, second, third = (factor.index_select(0, at[rows]) for factor, at in factors)
            block = first.mul_(second).mul_(third)
            if varying:
                same = sum(
                    layout[rows, column, None] == self.layout[own, column] for column in varying
                )
                block.mul_(_LAYOUT_BASE + _LAYOUT_WEIGHT * same / len(varying))
            yield block


def _sampled_pairs(pairs: CandidatePairs, random: torch.Generator) -> Tensor:
    """The pairs to keep: a sample for each relation that takes the rarer outcome first."""
    shuffled = torch.randperm(len(pairs), generator=random, device="cpu")
    kept = []
    for relation in pairs.relation.unique():
        own = shuffled[pairs.relation[shuffled] == relation]
        rare, common = sorted((own[pairs.won[own]], own[~pairs.won[own]]), key=len)
        rare = rare[: _MAX_PER_RELATION // 2]
        most = _MAJORITY_BASE + _MAJORITY_PER_MINORITY * len(rare)
        kept += [rare, common[: min(most, _MAX_PER_RELATION - len(rare))]]
    return torch.cat(kept)
