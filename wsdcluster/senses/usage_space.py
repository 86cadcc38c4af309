"""A small space in which occurrences that are used alike lie close, learned without any label.

An occurrence's description is projected on the principal components of a sample. Its point is then
averaged with those of its nearest neighbours in the sample, which were smoothed in the same way. That
draws each group of similar uses together, so that one label speaks for its whole group. These groups
follow the words beside an occurrence, whereas those of `occurrence_graph` follow its meaning.

Shapes: B occurrences, S in the sample, D dimensions.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, normalize

from wsdcluster.attachment.networks.training import seeded
from wsdcluster.data.sparse_table import Table
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles

_DIMENSIONS = 100
_EXTRA_DIMENSIONS = 20  # For the accuracy of the randomised SVD.
_SPARSE_FEATURES = 2000  # Only the commonest count here.
_NEIGHBOURS = 30
_MOST_NEIGHBOURS_SHARE = 0.05  # Of a small sample.
_NEIGHBOURS_WEIGHT = 0.8
_SMOOTHING_STEPS = 4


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

    @classmethod
    def learn(cls, sample: Profiles, seed: int) -> "UsageSpace":
        counts = sample.sparse.columns.bincount(minlength=sample.sparse.shape[1])
        rank = kernels.inverse_order(counts.argsort(descending=True, stable=True))
        columns = rank.masked_fill(rank >= _SPARSE_FEATURES, -1)
        matrix = _dense(sample, columns)
        mean = matrix.mean(0)
        matrix -= mean
        with seeded(seed):  # On the CPU, since not every device has a QR decomposition.
            size = min(_DIMENSIONS + _EXTRA_DIMENSIONS, *matrix.shape)
            with torch.device("cpu"):
                components = torch.svd_lowrank(matrix.cpu(), size)[2][:, :_DIMENSIONS].contiguous()
        points = smoothed = normalize(matrix @ components.to(matrix.device))
        neighbours = _nearest(points, points)
        for _ in range(_SMOOTHING_STEPS):
            smoothed = _with_neighbours(points, neighbours, smoothed)
        return cls(columns.cpu(), mean.cpu(), components, points.cpu(), smoothed.cpu())

    def projections(self, described: Profiles) -> Tensor:
        """[B, D] the points before smoothing, of unit length."""
        device = described.dense.device
        centred = _dense(described, self.sparse_columns.to(device)).sub_(self.mean.to(device))
        return normalize(centred @ self.components.to(device))

    def points(self, projections: Tensor) -> Tensor:
        """[B, D] the smoothed points, of unit length."""
        sample, smoothed = self.sample.to(projections.device), self.smoothed.to(projections.device)
        points = _with_neighbours(projections, _nearest(projections, sample), smoothed)
        return normalize(points - smoothed.mean(0))


def _dense(described: Profiles, columns: Tensor) -> Tensor:
    table = described.sparse
    shape = table.shape[0], min(table.shape[1], _SPARSE_FEATURES)
    common = Table.of(table.rows, columns[table.columns], table.values, shape)
    return torch.cat([described.dense, common.dense()], 1)


def _nearest(points: Tensor, sample: Tensor) -> Tensor:
    count = max(1, min(_NEIGHBOURS, int(_MOST_NEIGHBOURS_SHARE * len(sample))))
    return (points @ sample.T).topk(count).indices


def _with_neighbours(points: Tensor, neighbours: Tensor, of_sample: Tensor) -> Tensor:
    return points.lerp(embedding_bag(neighbours, of_sample, mode="mean"), _NEIGHBOURS_WEIGHT)
