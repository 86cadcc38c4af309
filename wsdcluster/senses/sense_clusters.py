"""k-means on the points of occurrences: to find senses, and to choose what to label next.

Shapes: N points of unit length in D dimensions, K clusters.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.runtime import kernels

_MOST_SENSES = 8  # When their number is not given.
_LEAST_SENSE_SIZE = 5  # On average.
_RESTARTS = 5
_STEPS = 20
_UNCERTAIN_PER_CHOICE = 10  # Choices are spread over this many times as many uncertain occurrences.
_LEAST_POINTS_TO_CHOOSE_FROM = 5000


def sense_centres(points: Tensor, n_senses: int | None, seed: int) -> Tensor:
    """[K, D] the centres of the senses. Without `n_senses`, K is the one with the best silhouette."""
    most = min(_MOST_SENSES, len(points) // _LEAST_SENSE_SIZE)
    counts = [n_senses] if n_senses else list(range(2, most + 1)) or [min(2, len(points))]
    random = np.random.default_rng(seed)

    def best_of_restarts(count: int) -> Tensor:
        starts = (
            torch.from_numpy(random.permutation(len(points))[:count]) for _ in range(_RESTARTS)
        )
        tries = (_k_means(points, points[start.to(points.device)]) for start in starts)
        return max(tries, key=lambda centres: float((points @ centres.T).amax(1).mean()))

    return max(map(best_of_restarts, counts), key=lambda centres: _silhouette(points, centres))


def worth_labelling(
    points: Tensor, is_labelled: Tensor, margins: Tensor | None, count: int, seed: int
) -> list[int]:
    """Up to `count` unlabelled occurrences, each typical of a group of its own, the largest group first.

    `margins` [N] is the lead of each occurrence's best sense over its second. If it is given, the groups
    are made of the occurrences with the smallest.
    """
    pool = (~is_labelled).nonzero()[:, 0]
    if margins is not None:
        pool = pool[margins[pool].argsort(stable=True)[: _UNCERTAIN_PER_CHOICE * count]]
    order = np.random.default_rng(seed).permutation(len(pool))
    pool = pool[torch.from_numpy(order[: max(_LEAST_POINTS_TO_CHOOSE_FROM, count)])]
    if len(pool) <= count:
        return sorted(pool.tolist())
    cosines, group = (points[pool] @ _k_means(points[pool], points[pool[:count]]).T).max(1)
    typical = kernels.argmax_into(group, cosines, count)
    typical = typical[group.bincount(minlength=count).argsort(descending=True, stable=True)]
    chosen = pool[typical[typical >= 0]].tolist()
    # Equal contexts can leave a group empty.
    return list(dict.fromkeys([*chosen, *pool[: 2 * count].tolist()]))[:count]


def _k_means(points: Tensor, centres: Tensor) -> Tensor:
    for _ in range(_STEPS):
        centres = normalize(kernels.sum_into((points @ centres.T).argmax(1), points, len(centres)))
    return centres


def _silhouette(points: Tensor, centres: Tensor) -> float:
    """How much nearer a point is to its own cluster than to the next, on average, from -1 to 1."""
    own = (points @ centres.T).argmax(1)
    sizes = own.bincount(minlength=len(centres)).clamp(min=1)
    distances = 1 - points @ (kernels.sum_into(own, points, len(centres)) / sizes[:, None]).T
    within, to_next = (
        distances.gather(1, own[:, None])[:, 0],
        distances.scatter(1, own[:, None], 2).amin(1),
    )
    return float(kernels.ratio(to_next - within, torch.maximum(within, to_next)).mean())
