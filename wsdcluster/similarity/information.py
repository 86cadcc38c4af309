"""How much each context says about each word: the weights of Lin's similarity.

As in Calvo, Gelbukh and Kilgarriff (2005), a triple (w, r, w') of a head, a relation and a
dependent has the information

    log(|w,r,w'| |*,r,*| / (|w,r,*| |*,r,w'|)),

where |...| is a count and * is any word. That is the PMI of the two words within the relation. A
context is a relation with the word at its other end.
"""

from torch import Tensor

from wsdcluster.data.counts import Counts
from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels

_LEAST_INFORMATION = 1e-12  # Less than this is zero, but for rounding.


def information(counts: Counts, words: int) -> Table:
    """[words, contexts] the positive information, in nats, of the first `words` words.

    With V words and R relations in `counts`, column r * V + w is the context "has the dependent w
    in relation r", and column (R + r) * V + w is "has the head w in relation r".
    """
    size, relations = len(counts.words), len(counts.relations)
    values = _triple_information(counts)
    # A triple says as much about its head as about its dependent.
    sides = (
        (counts.head, counts.dependent, 0),
        (counts.described_dependents(), counts.head, relations),
    )
    rows, columns, weights = [], [], []
    for described, context, first_relation in sides:
        kept = ((values > _LEAST_INFORMATION) & (described >= 0) & (described < words)).nonzero()[
            :, 0
        ]
        relation = counts.relation.index_select(0, kept).add_(first_relation)
        rows.append(described.index_select(0, kept))
        columns.append(relation.mul_(size).add_(context.index_select(0, kept)))
        weights.append(values.index_select(0, kept))
    # Each word's contexts already come in order, so a stable sort by word is enough.
    ordered, order = kernels.sort_keys(kernels.concatenate_and_clear(rows))
    return Table(
        ordered,
        kernels.concatenate_and_clear(columns).index_select(0, order),
        kernels.concatenate_and_clear(weights).index_select(0, order),
        (words, 2 * relations * size),
    )


def _triple_information(counts: Counts) -> Tensor:
    """[triples] the information of each, in float32."""

    def pooled(keys: Tensor) -> Tensor:
        """[triples] for each triple, the total count of the triples with its key."""
        found, group = kernels.distinct(keys)
        return kernels.sum_into(group, counts.values, len(found)).index_select(0, group)

    size = len(counts.words)
    expected = pooled(counts.relation * size + counts.head)
    expected.mul_(pooled(counts.relation * size + counts.dependent))
    return pooled(counts.relation).mul_(counts.values).div_(expected).log_().float()
