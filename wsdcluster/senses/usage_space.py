"""What taggers of format 4 have in the place of an `OccurrenceGraph`. Nothing learns one now.

An occurrence's description is projected on the principal components of a sample. Its point is then
averaged with those of its nearest neighbours in the sample, which were smoothed in the same way.

Shapes: B occurrences, S in the sample, D dimensions.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, normalize

from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles

_SPARSE_FEATURES = 2000  # Only the commonest count here.
_NEIGHBOURS = 30
_MOST_NEIGHBOURS_SHARE = 0.05  # Of a small sample.
_NEIGHBOURS_WEIGHT = 0.8


@dataclass(eq=False)
class UsageSpace(Storable):
    """The projection, and the sample that gives each occurrence its neighbours.

    Attributes:
        sparse_columns: For each sparse feature, its place among those that count here, or -1.
        mean: The sample's mean description, with those features last.
        components: [features, D] the principal components.
        sample: [S, D] the sample's points, of unit length.
        smoothed: [S, D] the same after smoothing.
    """

    sparse_columns: Tensor
    mean: Tensor
    components: Tensor
    sample: Tensor
    smoothed: Tensor

    def projections(self, described: Profiles) -> Tensor:
        """[B, D] the points before smoothing, of unit length."""
        device, table = described.dense.device, described.sparse
        shape = table.shape[0], min(table.shape[1], _SPARSE_FEATURES)
        columns = self.sparse_columns.to(device)[table.columns]
        common = Table.of(table.rows, columns, table.values, shape).dense()
        centred = torch.cat([described.dense, common], 1).sub_(self.mean.to(device))
        return normalize(centred @ self.components.to(device))

    def points(self, projections: Tensor) -> Tensor:
        """[B, D] the smoothed points, of unit length."""
        sample, smoothed = self.sample.to(projections.device), self.smoothed.to(projections.device)
        count = max(1, min(_NEIGHBOURS, int(_MOST_NEIGHBOURS_SHARE * len(sample))))
        around = embedding_bag((projections @ sample.T).topk(count).indices, smoothed, mode="mean")
        return normalize(projections.lerp(around, _NEIGHBOURS_WEIGHT) - smoothed.mean(0))

    def sense_points(self, projections: Tensor, dimensions: int) -> Tensor:
        return self.points(projections)
