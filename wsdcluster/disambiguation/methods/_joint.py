"""P(relation | head), which turns P(dependent | head, relation) into a joint probability.

Alone, the conditional ignores that one head hardly ever takes the preposition. It is near chance
where both heads have a score.
"""

from torch import Tensor

from wsdcluster.ambiguity import Groups
from wsdcluster.counts import Counts
from wsdcluster.runtime import kernels

FORMULAS = ("joint", "conditional")


def occurrences(heads: Counts, groups: Groups) -> Tensor:
    """[G, K] how often each candidate could have been a head."""
    return heads.count(groups.ids(heads.words, heads.relations)[0])


def relation_rates(counts: Counts, heads: Counts | None, groups: Groups) -> Tensor | float:
    """[G, K], or 1 for a model that keeps no `heads`."""
    if heads is None:
        return 1.0
    head, relation, _ = groups.ids(counts.words, counts.relations)
    taken = counts.count(head, relation)
    return kernels.ratio(taken, occurrences(heads, groups).maximum(taken))
