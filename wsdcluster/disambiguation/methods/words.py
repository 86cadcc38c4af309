"""Scores from the counts of the words themselves: Li and Abe's, and Calvo et al.'s Table 2."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import torch
from torch import Tensor

from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.estimates.relation_rates import relation_rates
from wsdcluster.errors import require_choice
from wsdcluster.estimator import learned, learned_since
from wsdcluster.runtime import kernels

FORMULAS = ("joint", "conditional", "S", "S2", "LL3", "Feat")


def triple_scores(counts: Counts, x: Tensor, p: Tensor, n: Tensor, formula: str) -> Tensor:
    """The score of each triple of ids, and 0 for one never seen.

    `conditional` is P(n | x, p), and so is `joint` until `Words` weighs it.
    Feat is the exponential of the paper's sum, which ranks alike.
    """
    require_choice("formula", formula, FORMULAS)
    seen, count = counts.count(x, p, n), counts.count
    if formula == "S":
        return seen
    if formula == "S2":
        return seen * count(x, p)
    if formula in ("conditional", "joint"):
        return kernels.ratio(seen, count(x, p))
    if formula == "Feat":
        shares = count(relation=p) * seen / max(counts.total, 1e-300) ** 2
        return (
            shares
            * kernels.ratio(count(x, p), count(x))
            * kernels.ratio(count(None, p, n), count(dependent=n))
        )
    return _log_likelihood(counts, x, p, n).clamp(min=0) * (seen > 0)


def _log_likelihood(counts: Counts, x: Tensor, p: Tensor, n: Tensor) -> Tensor:
    """Of the 2 x 2 x 2 table against full independence, as a difference of entropies."""
    whole = torch.full_like(x, 1, dtype=torch.float64) * counts.total
    margins = {
        slots: counts.count(
            *(ids if used else None for ids, used in zip((x, p, n), slots, strict=True))
        )
        if any(slots)
        else whole
        for slots in product((0, 1), repeat=3)
    }
    score = 2 * kernels.xlogx(whole)
    for cell in margins:  # By inclusion and exclusion.
        within = (s for s in margins if all(a >= b for a, b in zip(s, cell, strict=True)))
        score += kernels.xlogx(
            sum(((-1) ** (sum(s) - sum(cell)) * margins[s] for s in within), 0 * whole)
        )
    for slots in ((1, 0, 0), (0, 1, 0), (0, 0, 1)):
        score -= kernels.xlogx(margins[slots]) + kernels.xlogx(whole - margins[slots])
    return score


@dataclass(eq=False)
class Words(Method):
    """formula: `joint`, which is P(relation, dependent | head), `conditional`,
    `S`, `S2`, `LL3` or `Feat`."""

    name = "words"
    formula: str = "joint"

    counts_: Counts = learned()
    heads_: Counts | None = learned_since()

    def fit(self, evidence: Evidence) -> Self:
        require_choice("formula", self.formula, FORMULAS)
        self.counts_ = evidence.triples
        self.heads_ = evidence.heads if self.formula == "joint" else None
        return self

    def score(self, groups: Groups) -> Tensor:
        return self._unweighted(groups) * relation_rates(self.counts_, self.heads_, groups)

    def _unweighted(self, groups: Groups) -> Tensor:
        counts = self.counts_
        return triple_scores(counts, *groups.ids(counts.words, counts.relations), self.formula)
