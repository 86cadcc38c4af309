"""Scores from the counts of the words themselves, without classes or smoothing.

`conditional` is the word-based baseline of Li and Abe (1998). `S`, `S2`, `LL3` and `Feat` are from
Table 2 of Calvo, Gelbukh and Kilgarriff (2005). In a triple (x, p, n), x is the head, p the
relation, such as a preposition, and n the dependent.

Shapes: G ambiguities, K candidate heads.
"""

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

    `conditional` is P(n | x, p). `joint` is the same here, and `Words.score` multiplies it by P(p |
    x). `Feat` is the exponential of the paper's sum, which gives the same ranking.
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
    """The log-likelihood ratio of each triple's 2 x 2 x 2 table against full independence."""
    total = torch.full_like(x, 1, dtype=torch.float64) * counts.total
    # A key says which of (x, p, n) are fixed. The others are summed over.
    margins = {
        slots: counts.count(
            *(ids if used else None for ids, used in zip((x, p, n), slots, strict=True))
        )
        if any(slots)
        else total
        for slots in product((0, 1), repeat=3)
    }
    score = 2 * kernels.xlogx(total)
    for cell in margins:  # By inclusion and exclusion.
        within = (s for s in margins if all(a >= b for a, b in zip(s, cell, strict=True)))
        score += kernels.xlogx(
            sum(((-1) ** (sum(s) - sum(cell)) * margins[s] for s in within), 0 * total)
        )
    for slots in ((1, 0, 0), (0, 1, 0), (0, 0, 1)):
        score -= kernels.xlogx(margins[slots]) + kernels.xlogx(total - margins[slots])
    return score


@dataclass(eq=False)
class Words(Method):
    """Scores each candidate by the count of its own triple, so an unseen triple scores 0.

    Parameters:
        formula: `joint` is P(relation, dependent | head), and `conditional` is P(dependent | head,
            relation). The others are Calvo et al.'s: `S` is the triple's count, `S2` that times the
            count of the head with the relation, `LL3` a log-likelihood ratio, and `Feat` a product
            of relative frequencies.

    Attributes:
        counts_: The training triples.
        heads_: How often each word could have been a head. None unless the formula is `joint`.
    """

    name = "words"
    formula: str = "joint"

    counts_: Counts = learned()
    heads_: Counts | None = learned_since()

    def _check_settings(self) -> None:
        require_choice("formula", self.formula, FORMULAS)

    def fit(self, evidence: Evidence) -> Self:
        """Keep the known triples."""
        self._check_settings()
        self.counts_ = evidence.triples
        self.heads_ = evidence.heads if self.formula == "joint" else None
        return self

    def score(self, groups: Groups) -> Tensor:
        """[G, K] each candidate's score by `formula`."""
        return self._unweighted(groups) * relation_rates(self.counts_, self.heads_, groups)

    def _unweighted(self, groups: Groups) -> Tensor:
        """[G, K] the scores before the factor P(relation | head). Subclasses back off here."""
        counts = self.counts_
        return triple_scores(counts, *groups.ids(counts.words, counts.relations), self.formula)
