"""Word profiles: sparse features and a dense vector for each word, and their embedding in a network."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable

_SPARSE_COST = 600  # Multiplications in a matrix product that take as long as one sparse pair.
_INPUT_SCALE = 2.0


@dataclass(eq=False)
class Profiles(Storable):
    sparse: Table
    dense: Tensor

    def select(self, words: Tensor) -> "Profiles":
        return Profiles(self.sparse.select_rows(words), self.dense.index_select(0, words))

    def to(self, device: torch.device) -> "Profiles":
        return Profiles(self.sparse.moved(device), self.dense.to(device))

    def similarities(self, other: "Profiles") -> Tensor:
        """[own words, other's words]"""
        own, theirs = self.sparse, other.sparse
        pairs = own.columns.bincount(minlength=own.shape[1]) * theirs.columns.bincount(
            minlength=own.shape[1]
        )
        # Features that many words share join the matrix product. The rest meet pair by pair.
        common = pairs * _SPARSE_COST > own.shape[0] * theirs.shape[0]
        slot = torch.where(common, common.cumsum(0) - 1, -1)
        sides = []
        for profiles in (self, other):
            table, width = profiles.sparse, int(common.sum()) + 1
            dense = table.values.new_zeros((table.shape[0], width))
            dense.view(-1).index_copy_(
                0, table.rows * width + slot.index_select(0, table.columns) + 1, table.values
            )
            sides.append(torch.cat([dense[:, 1:], profiles.dense], 1))
        result = sides[0] @ sides[1].T

        rare = (pairs > 0) & ~common
        mine, yours = (
            rare.index_select(0, table.columns).nonzero()[:, 0] for table in (own, theirs)
        )
        features, order = kernels.sort_keys(theirs.columns[yours])
        holders = torch.bincount(features, minlength=own.shape[1])
        stops = holders.cumsum(0).index_select(0, own.columns[mine])
        first, second = kernels.expand_ranges(
            stops - holders.index_select(0, own.columns[mine]), stops
        )
        first, second = mine.index_select(0, first), yours[order].index_select(0, second)
        cells = own.rows.index_select(0, first) * theirs.shape[0] + theirs.rows.index_select(
            0, second
        )
        result.view(-1).index_add_(
            0, cells, own.values.index_select(0, first) * theirs.values.index_select(0, second)
        )
        return result


def embedded(
    profiles: Profiles, weights: dict[str, Tensor], dropout: float, random: torch.Generator | None
) -> Tensor:
    """[words, D] from the weights `features` and `dense`."""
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
    """Dropout from a network's own generator, because several train at once."""
    if random is None:
        return values
    return (
        values
        * (torch.rand(values.shape, generator=random, device=values.device) > rate)
        / (1 - rate)
    )
