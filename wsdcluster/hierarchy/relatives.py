"""The WordNet concepts at and above a word, for nouns and verbs in one numbering."""

import torch
from torch import Tensor

from wsdcluster.data.ambiguity import VERB_MARK
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.hierarchy.graph import Hierarchy
from wsdcluster.runtime import kernels


def relatives(
    hierarchies: dict[str, Hierarchy], words: list[str], senses: int, steps: int, decay: float
) -> Table:
    """[words, noun nodes + verb nodes] weights on a word's senses and on their near hypernyms.

    Only the first `senses` senses count, and hypernyms up to `steps` above them, but not the root.
    The n-th sense weighs 1 / n, and each step up multiplies that by `decay`.
    """
    none = Vocabulary([]).ids([])
    parts, first_node = [(none, none, none.double())], 0
    for kind, hierarchy in hierarchies.items():
        # Verbs carry a mark, so the nouns' hierarchy finds none. For the verbs', nouns become "".
        own = (
            words
            if kind == "N"
            else [w[: -len(VERB_MARK)] if w.endswith(VERB_MARK) else "" for w in words]
        )
        word, node = hierarchy.senses(word_numbers(hierarchy, own))
        rank = kernels.arange(len(word), word) - torch.searchsorted(word, word)
        word, node, rank = word[rank < senses], node[rank < senses], rank[rank < senses]
        sense, above, distance = hierarchy.ancestors(node, steps)
        decay_by_step = torch.tensor(
            [decay**step for step in range(steps + 1)], dtype=torch.float64
        )
        weight = decay_by_step.index_select(0, distance) / (1 + rank).index_select(0, sense)
        owner = word.index_select(0, sense).masked_fill_(above == hierarchy.root, -1)
        parts.append((owner, above + first_node, weight))
        first_node += len(hierarchy)
    rows, columns, weights = (torch.cat(column) for column in zip(*parts, strict=True))
    return Table.of(rows, columns, weights, (len(words), first_node))


def word_numbers(hierarchy: Hierarchy, words: list[str]) -> Tensor:
    """The hierarchy's id of each word, or -1. One joined string is faster to respell than many."""
    return hierarchy.words.ids(as_in_wordnet("\n".join(words)).split("\n") if words else [])


def as_in_wordnet(word: str) -> str:
    return word.lower().replace(" ", "_")
