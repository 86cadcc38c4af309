"""Word profiles: sparse features and a dense vector for each word.

The supervised models use a profile in two ways. They compare words by the dot product of their
profiles, and they embed a profile linearly as the input of a network.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable

_SPARSE_COST = 600  # Multiplications in a matrix product that take as long as one sparse pair.
_INPUT_SCALE = 2.0  # Multiplies every embedding. Saved weights were trained with this value.


@dataclass(eq=False)
class Profiles(Storable):
    """The profiles of a list of words.

    Attributes:
        sparse: [words, features] the strength of each feature, such as a class or a hypernym.
        dense: [words, dimensions] a vector for each word.
    """

    sparse: Table
    dense: Tensor

    def select(self, words: Tensor) -> "Profiles":
        """The profiles at the given positions, in that order."""
        return Profiles(self.sparse.select_rows(words), self.dense.index_select(0, words))

    def to(self, device: torch.device) -> "Profiles":
        """The same profiles on a device."""
        return Profiles(self.sparse.moved(device), self.dense.to(device))

    def similarities(self, other: "Profiles") -> Tensor:
        """[own words, other's words] dot products, over the sparse and the dense part together."""
        own, theirs = _without_unused_columns(self.sparse, other.sparse)
        features = own.shape[1]
        # For each feature, the pairs of words that both have it.
        pairs = own.columns.bincount(minlength=features)
        pairs *= theirs.columns.bincount(minlength=features)
        # Common features are made dense for the matrix product. The rest are joined pair by pair.
        common = pairs * _SPARSE_COST > own.shape[0] * theirs.shape[0]
        slot = torch.where(common, common.cumsum(0) - 1, -1)
        sides = []
        for profiles, table in ((self, own), (other, theirs)):
            width = int(common.sum()) + 1
            dense = table.values.new_zeros((table.shape[0], width))
            # All other features land in column 0, which is dropped.
            cells = table.rows * width + slot.index_select(0, table.columns) + 1
            dense.view(-1).index_copy_(0, cells, table.values)
            sides.append(torch.cat([dense[:, 1:], profiles.dense], 1))
        result = kernels.product(sides[0], sides[1].T)
        _add_sparse_products(result, own, theirs, chosen=(pairs > 0) & ~common)
        return result


def _without_unused_columns(left: Table, right: Table) -> tuple[Table, Table]:
    """For a few words, most of the time would otherwise go to features that none of them has."""
    if 4 * (len(left.columns) + len(right.columns)) > left.shape[1]:
        return left, right
    used, columns = kernels.distinct(torch.cat([left.columns, right.columns]))
    of_left, of_right = columns.split([len(left.columns), len(right.columns)])
    return (
        Table(left.rows, of_left, left.values, (left.shape[0], len(used))),
        Table(right.rows, of_right, right.values, (right.shape[0], len(used))),
    )


def _add_sparse_products(result: Tensor, left: Table, right: Table, chosen: Tensor) -> None:
    """Add `left @ right.T` to `result` in place, over the columns in the mask `chosen`."""
    left_cells = chosen.index_select(0, left.columns).nonzero()[:, 0]
    right_cells = chosen.index_select(0, right.columns).nonzero()[:, 0]
    # Sorted by column, the right cells that match a left cell are one range.
    columns, order = kernels.sort_keys(right.columns[right_cells])
    lengths = torch.bincount(columns, minlength=left.shape[1])
    left_columns = left.columns[left_cells]
    stops = lengths.cumsum(0).index_select(0, left_columns)
    first, second = kernels.expand_ranges(stops - lengths.index_select(0, left_columns), stops)
    first, second = left_cells.index_select(0, first), right_cells[order].index_select(0, second)
    cells = left.rows.index_select(0, first) * right.shape[0] + right.rows.index_select(0, second)
    products = left.values.index_select(0, first) * right.values.index_select(0, second)
    result.view(-1).index_add_(0, cells, products)


def embedded(
    profiles: Profiles, weights: dict[str, Tensor], dropout: float, random: torch.Generator | None
) -> Tensor:
    """[words, D] a linear embedding of each profile, with dropout on its sparse features.

    `weights` has the matrices "features" [features, D] and "dense" [dimensions, D]. There is no
    dropout if `random` is None.
    """
    table = profiles.sparse
    strengths = dropped(table.values, dropout, random)
    vectors = embedding_bag(
        table.columns,
        weights["features"],
        table.starts[:-1],
        mode="sum",
        per_sample_weights=strengths,
    )
    return (vectors + profiles.dense @ weights["dense"]) * _INPUT_SCALE


def dropped(values: Tensor, rate: float, random: torch.Generator | None) -> Tensor:
    """Inverted dropout, or `values` unchanged if `random` is None.

    Each network has its own generator, because several train at once.
    """
    if random is None:
        return values
    kept = torch.rand(values.shape, generator=random, device=values.device) > rate
    return values * kept / (1 - rate)
