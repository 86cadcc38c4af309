"""The most probable dependency tree with one root, for all the sentences of a passage at once.

The root is the word that is its own head. In most sentences the likeliest heads form a tree already.
The rest go through the algorithm of Chu and Liu (1965) and Edmonds (1967) together: each round contracts
all their cycles. Only the node that gains most by it becomes the root, which gives the best tree with
one root (Gabow and Tarjan, 1984). Ties go to the earlier word.

Shapes: N words, in sentences of up to T. A word's `place` is its position in its sentence, and a head
is given by its place.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from wsdcluster.core import kernels

_MIN_PROBABILITY = 1e-30


def best_trees(probabilities: Tensor, place: Tensor) -> Tensor:
    """[N] each word's head, from the `probabilities` [N, T] of its heads, which are 0 past its sentence."""
    heads, size = kernels.argmax_of_rows(probabilities), len(place)
    word, width = kernels.arange(size, place), probabilities.shape[1]
    start = word - place
    top, _ = _climbed(start + heads, width)
    n_roots = kernels.sum_into(start, (heads == place).long(), size)[start]
    faulty = _whole_sentences((n_roots != 1) | (heads != place)[top], start)
    if len(faulty):
        logs = probabilities.index_select(0, faulty).clamp_(min=_MIN_PROBABILITY).log_()
        length = kernels.count_into(start, size)[start[faulty], None]
        logs.masked_fill_(kernels.arange(width, place) >= length, -torch.inf)
        own = place[faulty]
        heads[faulty] = _best_heads(logs, logs.gather(1, own[:, None])[:, 0], own, own)
    return heads


def _best_heads(logs: Tensor, as_root: Tensor, place: Tensor, node: Tensor) -> Tensor:
    """[N] for one word of each node, the head by which it leaves the node. The others get -1.

    A node is a word or a contracted cycle, and `node` [N] has the place of its first word. `logs` [N, T]
    score the arcs, and `as_root` [N] each word as the root.
    """
    size, width = logs.shape
    word = kernels.arange(size, place)
    start = word - place
    narrow = pad(node, (0, width)).short()
    is_inner = narrow.unfold(0, width, 1).index_select(0, start) == narrow[:size, None]
    head = kernels.argmax_of_rows(logs.masked_fill_(is_inner, -torch.inf))
    score = logs.gather(1, head[:, None])[:, 0]
    own_node, is_node = start + node, node == place
    leaver, rooter = (kernels.argmax_into(own_node, x, size)[own_node] for x in (score, as_root))
    gain = (as_root[rooter] - score[leaver]).masked_fill_(~is_node, -torch.inf)
    is_root = kernels.argmax_into(start, gain, size)[start] == own_node
    chosen = rooter.where(is_root, leaver)
    heads = place.where(is_root, head).masked_fill_(chosen != word, -1)

    top, lowest = _climbed(own_node[start + heads[chosen]], width)
    is_in_cycle = (kernels.count_into(top, size)[own_node] > 0) & ~is_root
    rest = _whole_sentences(is_in_cycle, start)
    if not len(rest):
        return heads
    # An arc out of a cycle scores what it gains on the arc that it would replace.
    replaced = score[leaver].masked_fill_(~is_in_cycle, 0)[rest]
    merged = (lowest[own_node] - start).where(is_in_cycle, node)[rest]
    outer = torch.full_like(heads, -1)
    outer[rest] = _best_heads(
        logs.index_select(0, rest).sub_(replaced[:, None]),
        as_root[rest] - replaced,
        place[rest],
        merged,
    )
    return outer.where(kernels.max_into(own_node, outer, size, -1)[own_node] >= 0, heads)


def _climbed(parent: Tensor, steps: int) -> tuple[Tensor, Tensor]:
    """[N] where each word is after at least so many steps up, and the lowest word that it has met."""
    lowest = parent
    for _ in range(steps.bit_length()):  # Each round doubles the steps.
        lowest = torch.minimum(lowest, lowest.index_select(0, parent))
        parent = parent.index_select(0, parent)
    return parent, lowest


def _whole_sentences(is_marked: Tensor, start: Tensor) -> Tensor:
    """All the words of the sentences that have a marked one."""
    return kernels.sum_into(start, is_marked.long(), len(start))[start].nonzero()[:, 0]
