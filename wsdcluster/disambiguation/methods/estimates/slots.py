"""A batch of questions, indexed against a hierarchy of nouns for the WordNet methods.

Shapes: G ambiguities, K candidate heads.
"""

from dataclasses import dataclass

from torch import Tensor

from wsdcluster.data.counts import Counts
from wsdcluster.data.groups import Groups
from wsdcluster.data.sparse_table import Table
from wsdcluster.hierarchy.graph import Hierarchy
from wsdcluster.hierarchy.relatives import word_numbers
from wsdcluster.runtime import kernels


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
