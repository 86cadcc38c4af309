"""How far each word's subtree reaches in its sentence."""

from collections.abc import Sequence

Extent = tuple[int, int]  # The positions of a phrase's first and last word.


def extents(heads: Sequence[int]) -> list[Extent]:
    """Of each word with all the words under it. A word without a head has -1. Takes linear time."""

    def first_to_reach(order: range) -> list[int]:
        edges = [-1] * len(heads)
        for start in order:
            word = start
            while word >= 0 and edges[word] < 0:
                edges[word], word = start, heads[word]
        return edges

    forwards = range(len(heads))
    return list(zip(first_to_reach(forwards), first_to_reach(forwards[::-1]), strict=True))
