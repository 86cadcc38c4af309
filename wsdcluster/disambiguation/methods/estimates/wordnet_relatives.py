"""The WordNet concepts at and above a word, for nouns and verbs in one numbering."""

import torch

from wsdcluster.data.ambiguity import VERB_MARK
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.disambiguation.methods.estimates.slots import word_numbers
from wsdcluster.hierarchy.graph import Hierarchy
from wsdcluster.runtime import kernels


def relatives(
    hierarchies: dict[str, Hierarchy], words: list[str], senses: int, steps: int, fade: float
) -> Table:
    """[words, noun nodes + verb nodes] weights on the first senses and on their near hypernyms.

    The n-th sense weighs 1 / n, and each step up multiplies that by `fade`.
    """
    none = Vocabulary([]).ids([])
    parts, first_node = [(none, none, none.double())], 0
    for kind, hierarchy in hierarchies.items():
        # A marked verb is no noun of WordNet's, and an empty string no verb.
        own = (
            words
            if kind == "N"
            else [w[: -len(VERB_MARK)] if w.endswith(VERB_MARK) else "" for w in words]
        )
        word, node = hierarchy.senses(word_numbers(hierarchy, own))
        rank = kernels.arange(len(word), word) - torch.searchsorted(word, word)
        word, node, rank = word[rank < senses], node[rank < senses], rank[rank < senses]
        sense, above, distance = hierarchy.ancestors(node, steps)
        fading = torch.tensor([fade**step for step in range(steps + 1)], dtype=torch.float64)
        weight = fading.index_select(0, distance) / (1 + rank).index_select(0, sense)
        owner = word.index_select(0, sense).masked_fill_(above == hierarchy.root, -1)
        parts.append((owner, above + first_node, weight))
        first_node += len(hierarchy)
    rows, columns, weights = (torch.cat(column) for column in zip(*parts, strict=True))
    return Table.of(rows, columns, weights, (len(words), first_node))
