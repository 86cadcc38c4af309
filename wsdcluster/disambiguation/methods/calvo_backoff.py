"""Word counts, and backing off to similar dependents (Calvo, Gelbukh and Kilgarriff 2005).

In a triple (x, p, n), x is the head, p the relation, such as a preposition, and n the dependent. The
scores `S`, `S2`, `LL3` and `Feat` are from the paper's Table 2, and `conditional` is the word-based
baseline of Li and Abe (1998). If "eat with spork" was never seen, another dependent stands in:

- Section 3. Each dependent that was seen in a slot, such as "eat with", passes its score up to its
  WordNet hypernyms, with a weight that falls at each step (formula 1). An unseen one climbs to meet it.
- Section 4. The nearest neighbour in Lin's thesaurus that was seen, such as "fork", gives its score.

Shapes: G ambiguities, K candidate heads.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Self

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.counts import Counts
from wsdcluster.core.estimator import learned
from wsdcluster.core.groups import Groups
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.thesaurus import ContextThesaurus
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.estimates import Slots, relation_rates
from wsdcluster.errors import require_at_least, require_choice
from wsdcluster.tables.given_tables import GivenTable, first_thesaurus
from wsdcluster.tables.hierarchy import Hierarchy
from wsdcluster.tables.lin_thesaurus import LinThesaurus
from wsdcluster.tables.wordnet import word_numbers

FORMULAS = ("joint", "conditional", "S", "S2", "LL3", "Feat")

_BLOCK = 2048  # Ambiguities at once. Each needs `top_k` counts for every candidate.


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
        of_head = kernels.ratio(count(x, p), count(x))
        return shares * of_head * kernels.ratio(count(None, p, n), count(dependent=n))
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
    heads_: Counts | None = learned()

    def check_settings(self) -> None:
        require_choice("formula", self.formula, FORMULAS)

    def fit(self, evidence: Evidence) -> Self:
        """Keep the known triples."""
        self.check_settings()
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


@dataclass(eq=False)
class LinBackoff(Words):
    """An unseen triple takes the score of the nearest dependent with which it was seen.

    That score is multiplied by the similarity of the two dependents. Without a given thesaurus, the
    method learns one from the training triples.

    Parameters:
        formula: How a triple is scored, as in `Words`. The paper uses `S2`.
        top_k: How many neighbours of the dependent are tried.

    Attributes:
        words_: The words of the thesaurus.
        neighbours_: [words, top_k] each word's neighbours, nearest first, as word ids of `counts_`,
            or -1.
        similarities_: [words, top_k] the similarity to each of them.
        counts_, heads_: As in `Words`.
    """

    name = "lin-backoff"
    formula: str = "joint"
    top_k: int = 200

    neighbours_: Tensor = learned()
    similarities_: Tensor = learned()
    words_: Vocabulary = learned()

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """The first thesaurus."""
        return first_thesaurus(tables)

    def check_settings(self) -> None:
        require_at_least(1, top_k=self.top_k)
        super().check_settings()

    def fit(self, evidence: Evidence) -> Self:
        """Keep the known triples, and take or learn a thesaurus."""
        super().fit(evidence)
        if table := self._given_thesaurus(evidence):
            thesaurus = evidence.respeller.thesaurus(table, "N", self.top_k)
        else:
            learner = LinThesaurus(self.top_k, memory=evidence.memory, device=evidence.device)
            thesaurus = ContextThesaurus.of(learner.fit(self.counts_))
        counted = self.counts_.words.ids(thesaurus.words)
        self.words_, self.similarities_ = thesaurus.words, torch.from_numpy(thesaurus.scores)
        self.neighbours_ = kernels.take(counted, torch.from_numpy(thesaurus.neighbours), -1)
        return self

    def _unweighted(self, groups: Groups) -> Tensor:
        counts = self.counts_
        head, relation, _ = groups.ids(counts.words, counts.relations)
        ids = head, relation, groups.ids(self.words_, counts.relations)[2]
        blocks = zip(*(column.split(_BLOCK) for column in ids), strict=True)
        own = super()._unweighted(groups)
        return torch.where(own > 0, own, torch.cat([self._backed_off(*block) for block in blocks]))

    def _backed_off(self, head: Tensor, relation: Tensor, dependent: Tensor) -> Tensor:
        counts = self.counts_
        others = kernels.take(self.neighbours_, dependent, -1)
        seen = counts.count(head[..., None], relation[..., None], others) > 0
        nearest = seen.byte().argmax(2, keepdim=True)
        factor = kernels.take(self.similarities_, dependent).gather(2, nearest)[..., 0]
        backed_off = triple_scores(
            counts, head, relation, others.gather(2, nearest)[..., 0], self.formula
        )
        return backed_off * factor


def node_scores(hierarchy: Hierarchy, fillers: Table) -> Table:
    """[slots, nodes] formula 1, averaged over the triples that reach each node."""
    sums = hierarchy.propagate(fillers, fading=True)
    triples = hierarchy.propagate(fillers, fading=True, count_words=True)
    return Table(sums.rows, sums.columns, sums.values / triples.values, sums.shape)


@dataclass(eq=False)
class WordnetBackoff(Words):
    """An unseen triple takes the best score in the lowest layer of hypernyms that has one.

    Parameters:
        formula: How a triple is scored, as in `Words`. The paper uses `S2`.

    Attributes:
        hierarchy_: WordNet's nouns.
        counts_, heads_: As in `Words`.
    """

    name = "wordnet-backoff"
    formula: str = "joint"

    hierarchy_: Hierarchy = learned()

    def fit(self, evidence: Evidence) -> Self:
        """Keep the known triples and WordNet's nouns."""
        self._clear_cached()
        self.hierarchy_ = evidence.require_wordnet(self.name).nouns
        return super().fit(evidence)

    def _unweighted(self, groups: Groups) -> Tensor:
        nouns, values = self._prepared
        slots = Slots.of(groups, self.counts_, nouns, self.hierarchy_, values)
        query, sense = self.hierarchy_.senses(slots.noun)
        owner, node, layer = self.hierarchy_.ancestors(sense)
        query, size = query[owner], len(slots.noun)
        found = node_scores(self.hierarchy_, slots.fillers).at(slots.slot[query], node)
        nearness = torch.where(found > 0, 1 / (1 + layer), 0)
        lowest = nearness == kernels.max_into(query, nearness, size)[query]
        seen = super()._unweighted(groups)
        return torch.where(
            seen > 0, seen, kernels.max_into(query, found * lowest, size).view(seen.shape)
        )

    @cached_property
    def _prepared(self) -> tuple[Tensor, Tensor]:
        """The hierarchy's id of each counted word, and the score of each counted triple."""
        counts = self.counts_
        nouns = word_numbers(self.hierarchy_, counts.words.items)
        return nouns, triple_scores(counts, *counts.triples, self.formula)
