"""k-means on the points of occurrences: to find senses, and to choose what to label next.

Shapes: N points of unit length in D dimensions, K clusters.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from wsdcluster.runtime import kernels

_RESTARTS = 8
_STEPS = 20
_UNCERTAIN_PER_CHOICE = 10  # Choices are spread over this many times as many uncertain occurrences.
_LEAST_POINTS_TO_CHOOSE_FROM = 5000


def sense_centres(points: Tensor, count: int, seed: int) -> Tensor:
    """[K, D] the best of some runs of k-means."""
    random = np.random.default_rng(seed)
    starts = (torch.from_numpy(random.permutation(len(points))[:count]) for _ in range(_RESTARTS))
    tries = (_k_means(points, points[start.to(points.device)]) for start in starts)
    return max(tries, key=lambda centres: float((points @ centres.T).amax(1).mean()))


def worth_labelling(
    points: Tensor,
    is_labelled: Tensor,
    margins: Tensor | None,
    count: int,
    seed: int,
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
    points = points[pool]
    cosines, group = (points @ _k_means(points, points[:count]).T).max(1)
    typical = kernels.argmax_into(group, cosines, count)
    typical = typical[group.bincount(minlength=count).argsort(descending=True, stable=True)]
    chosen = pool[typical[typical >= 0]].tolist()
    # Equal contexts can leave a group empty.
    return list(dict.fromkeys([*chosen, *pool[: 2 * count].tolist()]))[:count]


def _k_means(points: Tensor, centres: Tensor) -> Tensor:
    for _ in range(_STEPS):
        centres = normalize(kernels.sum_into((points @ centres.T).argmax(1), points, len(centres)))
    return centres
