"""What several methods share: P(relation | head), and questions indexed against a hierarchy of nouns.

P(relation | head) turns P(dependent | head, relation) into a joint probability. Alone, the conditional
ignores that one head hardly ever takes the preposition, so its accuracy is near chance where both
heads have a score.

Shapes: G ambiguities, K candidate heads. A head's kind is verb or noun.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from wsdcluster.core import kernels
from wsdcluster.core.counts import Counts
from wsdcluster.core.groups import Groups, are_verbs
from wsdcluster.core.sparse_table import Table
from wsdcluster.tables.hierarchy import Hierarchy
from wsdcluster.tables.wordnet import word_numbers

FORMULAS = ("joint", "conditional")
# If a head's kind has under this share of a relation's triples, the head's rate is set to 0...
_RARE_KIND_SHARE = 0.05
_MIN_RATE_OF_RARE_KIND = 0.5  # ...unless that rate is at least this.


def occurrences(heads: Counts, groups: Groups) -> Tensor:
    """[G, K] how often each candidate could have been a head."""
    return heads.count(groups.ids(heads.words, heads.relations)[0])


def relation_rates(
    counts: Counts, heads: Counts | None, groups: Groups, unseen: Tensor | float = 0.0
) -> Tensor | float:
    """[G, K] P(relation | head), or 1 if `heads` is None, as under the formula `conditional`.

    `counts` has the triples, and `heads` how often each word could have been a head. `unseen` is
    the rate of a head that was never seen with the relation.
    """
    if heads is None:
        return 1.0
    head, relation, _ = groups.ids(counts.words, counts.relations)
    taken = counts.count(head, relation)
    rates = torch.where(taken > 0, taken / occurrences(heads, groups).maximum(taken), unseen)
    # One stray "be of" would otherwise beat every noun that was never seen with "of".
    is_verb = kernels.take(are_verbs(groups.words), groups.head, False)
    is_stray = (_shares_of_kind(counts, is_verb, relation) < _RARE_KIND_SHARE) & (
        rates < _MIN_RATE_OF_RARE_KIND
    )
    return rates * ~is_stray


def _shares_of_kind(counts: Counts, is_verb: Tensor, relation: Tensor) -> Tensor:
    """The part of the relation's triples whose heads are verbs, or nouns, as this head is."""
    cell = 2 * counts.relation + are_verbs(counts.words)[counts.head]
    totals = kernels.sum_into(cell, counts.values, 2 * len(counts.relations)).view(-1, 2)
    shares = (totals / totals.sum(1, keepdim=True)).flatten()
    return kernels.take(shares, (2 * relation + is_verb).clamp(min=-1), 1)


@dataclass
class Slots:
    """A slot is a head with a relation, such as `eat with`. Only those asked about are kept.

    Attributes:
        fillers: [slots, hierarchy words] a value, such as a count, for each noun seen in each slot.
        slot: [G * K] each candidate's row of `fillers`, or -1 if its head or relation is unknown.
        noun: [G * K] the hierarchy's id of each candidate's dependent, or -1.
    """

    fillers: Table
    slot: Tensor
    noun: Tensor

    @classmethod
    def of(
        cls, groups: Groups, counts: Counts, nouns: Tensor, hierarchy: Hierarchy, values: Tensor
    ) -> "Slots":
        """`nouns` has the hierarchy's id of each word of `counts`, and `values` one per triple."""
        head, relation, _ = (ids.flatten() for ids in groups.ids(counts.words, counts.relations))
        size = len(counts.words)
        asked, _ = kernels.distinct((relation * size + head)[(head >= 0) & (relation >= 0)])
        rows = slot_numbers(asked, counts.head, counts.relation, size)
        fillers = Table.of(
            rows, nouns[counts.dependent], values, (len(asked), len(hierarchy.words))
        )
        noun = kernels.take(word_numbers(hierarchy, groups.words), groups.dependents, -1).flatten()
        return cls(fillers, slot_numbers(asked, head, relation, size), noun)


def slot_numbers(slots: Tensor, head: Tensor, relation: Tensor, words: int) -> Tensor:
    """Positions among sorted `slots`, which are `relation * words + head`, or -1."""
    return kernels.find(
        slots, (relation * words + head).masked_fill_((head < 0) | (relation < 0), -1)
    )
