"""Two small spaces in which occurrences that are used alike lie close, learned without any label.

Each draws a group of similar uses together, so that one label speaks for its whole group. The groups of
a `UsageSpace` follow the words beside an occurrence, and those of an `OccurrenceGraph` its meaning.

Shapes: B occurrences, S in the sample, D dimensions.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag, normalize

from wsdcluster.core import kernels
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.storage import Storable
from wsdcluster.parser.training import seeded
from wsdcluster.tables.profiles import Profiles

_DIMENSIONS = 100
_EXTRA_DIMENSIONS = 20  # For the accuracy of the randomised SVD.
_SPARSE_FEATURES = 2000  # Only the commonest count here.
_NEIGHBOURS = 30
_MOST_NEIGHBOURS_SHARE = 0.05  # Of a small sample.
_NEIGHBOURS_WEIGHT = 0.8
_SMOOTHING_STEPS = 4

_GRAPH_NEIGHBOURS = 12
_GRAPH_NEIGHBOURS_SHARE = 0.1  # Of a small sample.
_WEAK_EDGES = 0.3  # Their total weight, against that of the edges between neighbours.
_GRAPH_DIMENSIONS = 32
_EIGENVALUE_EXPONENT = 4  # In a point, the dimensions that divide the graph best weigh the most.
_MOST_SENSES = 6
_LEAST_SENSE_SIZE = 5  # On average.
# A word has one sense if neither measure differs so much from that of its shuffled contexts.
_CHEAPER_CUT, _MORE_VARIANCE = 0.55, 1.17
_POWER_ITERATIONS = 30
_COPY_COSINE = 0.3
_MOST_COPIES_SHARE = 0.25
_MOST_PHRASE_SHARE = 0.03
_LEAST_SAMPLE = 300  # No set phrase is dropped from a smaller one.


@dataclass(eq=False)
class UsageSpace(Storable):
    """A description is projected on the principal components of a sample.

    Its point is then averaged with those of its nearest neighbours in the sample, which were smoothed
    in the same way.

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


@dataclass(eq=False)
class OccurrenceGraph(Storable):
    """A graph that joins occurrences which are used alike, and its spectral embedding.

    1. Each occurrence of a sample is joined to its nearest others, by the inner product of their
       descriptions. A weak edge between all pairs keeps a few odd ones from forming a part of their own.
    2. The coordinates are the leading eigenvectors of D^-1/2 A D^-1/2, with A the edges and D the degrees.
    3. Any occurrence gets the mean coordinates of its nearest ones in the sample (Nyström's extension).

    A graph of K loosely joined parts has K eigenvalues near 1, which tells the number of senses.

    Attributes:
        sample: The descriptions of its S occurrences.
        coordinates: [S, D] the eigenvectors.
        eigenvalues: [D] in falling order, from 1.
    """

    sample: Profiles
    coordinates: Tensor
    eigenvalues: Tensor

    @classmethod
    def learn(cls, sample: Profiles) -> "OccurrenceGraph":
        values, vectors = torch.linalg.eigh(_normalized_edges(sample))
        leading = (part[..., -_GRAPH_DIMENSIONS:].flip(-1) for part in (vectors, values))
        return cls(sample.to(torch.device("cpu")), *leading)

    def projections(self, described: Profiles) -> Tensor:
        """[B, D] the coordinates of any occurrences."""
        device = described.dense.device
        similarities = described.similarities(self.sample.to(device))
        nearest = similarities.topk(_neighbours(len(self.coordinates))).indices
        return embedding_bag(nearest, self.coordinates.to(device), mode="mean")

    def points(self, projections: Tensor) -> Tensor:
        """[B, D] of unit length, for a classifier and for choosing what to label."""
        weights = self.eigenvalues.clamp(min=0) ** _EIGENVALUE_EXPONENT
        weights[0] = 0  # The first eigenvector only shows the degrees.
        return normalize(projections * weights.to(projections.device))

    def sense_points(self, projections: Tensor, dimensions: int) -> Tensor:
        """[B, dimensions] of unit length, in which that many parts of the graph lie far apart."""
        return normalize(projections[:, :dimensions])

    def number_of_senses(self, shuffled: Profiles) -> int:
        """Where `1 - eigenvalue` jumps the most. `shuffled` is the sample with its words mixed up."""
        most = min(_MOST_SENSES, len(self.coordinates) // _LEAST_SENSE_SIZE)
        if most < 2:
            return 1
        gaps = 1 - self.eigenvalues
        by_chance = torch.linalg.eigvalsh(_normalized_edges(shuffled))[-2]
        has_cheap_cut = _cheapest_cut(self.eigenvalues[1]) < _CHEAPER_CUT * _cheapest_cut(by_chance)
        if not has_cheap_cut:
            own, mixed = _main_variance(self.sample), _main_variance(shuffled)
            if own < _MORE_VARIANCE * mixed:
                return 1
        return int((gaps[2 : most + 1] / gaps[1:most]).argmax()) + 2


def without_copies(bags: Profiles) -> Tensor:
    """The positions of the occurrences that are no near copy of an earlier one, by their bags of words.

    Copies, such as a news agency's formulas, would form the graph's most distinct parts.
    """
    likeness = bags.similarities(bags).tril(-1).amax(1).cpu()
    rank = kernels.inverse_order(likeness.argsort(descending=True, stable=True))
    is_copy = (likeness > _COPY_COSINE) & (rank < int(_MOST_COPIES_SHARE * len(rank)))
    return (~is_copy).nonzero()[:, 0]


def without_set_phrases(collocates: Sequence[Tensor]) -> Tensor:
    """The positions of the occurrences that are left when only a few may share an adjacent word.

    Otherwise "interest rate" would be a sense of "interest". `collocates` has for each side [S] the
    content word there, or -1.
    """
    most = _MOST_PHRASE_SHARE * len(collocates[0])
    seen = Counter[tuple[int, int]]()
    kept: list[int] = []
    spare = len(collocates[0]) - _LEAST_SAMPLE
    for at, words in enumerate(zip(*(side.tolist() for side in collocates), strict=True)):
        phrases = [(side, word) for side, word in enumerate(words) if word >= 0]
        seen.update(phrases)
        if at - len(kept) >= spare or all(seen[phrase] <= most for phrase in phrases):
            kept.append(at)
    return torch.tensor(kept, device="cpu")


def _cheapest_cut(second_eigenvalue: Tensor) -> float:
    """About the share of the edges between neighbours that dividing the graph in two must cut."""
    return max(1e-3, 1 - (1 + _WEAK_EDGES) * float(second_eigenvalue))


def _main_variance(sample: Profiles) -> float:
    """Along the first principal component. It is high if the words of a context vary together."""
    products = sample.similarities(sample).cpu()
    products = products - products.mean(0)
    products -= products.mean(1, keepdim=True)
    direction = products[products.diagonal().argmax()]
    for _ in range(_POWER_ITERATIONS):
        direction = products @ normalize(direction, dim=0)
    return float(direction.norm())


def _neighbours(size: int) -> int:
    return max(1, min(_GRAPH_NEIGHBOURS, int(_GRAPH_NEIGHBOURS_SHARE * size)))


def _normalized_edges(sample: Profiles) -> Tensor:
    """[S, S] on the CPU, since not every device finds eigenvectors."""
    similarities = sample.similarities(sample).cpu().fill_diagonal_(-torch.inf)
    nearest = similarities.topk(_neighbours(len(similarities))).indices
    edges = torch.zeros_like(similarities).scatter_(1, nearest, 0.5)
    edges = edges + edges.T
    edges += _WEAK_EDGES * edges.mean()
    scale = edges.sum(1).rsqrt()
    return edges * scale * scale[:, None]
