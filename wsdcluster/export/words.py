"""Thesauri and word vectors, as other tools read them."""

from collections.abc import Iterator

import torch
from torch import Tensor

from wsdcluster.clustering.classes import WordClasses
from wsdcluster.counts import Vocabulary
from wsdcluster.export.text import one_field
from wsdcluster.similarity.lin import LinThesaurus


def lsp(thesaurus: LinThesaurus) -> Iterator[str]:
    """Lin's own layout, which NLTK's LinThesaurusCorpusReader reads."""
    for word, weight in zip(
        thesaurus.words_, thesaurus.information_.row_totals.tolist(), strict=True
    ):
        yield f'("{word}" (desc {weight:.4f}) (sims\n'
        yield from (f'\t"{other}"\t{score:.6g}\n' for other, score in thesaurus.similar(word))
        yield "))\n"


def word2vec(words: Vocabulary, vectors: Tensor) -> Iterator[str]:
    yield f"{len(words)} {vectors.shape[1]}\n"
    for word, vector in zip(words, vectors, strict=True):
        yield f"{one_field(word)} {' '.join(f'{value:.5g}' for value in vector.tolist())}\n"


def path_vectors(classes: WordClasses) -> Tensor:
    """[words, classes] a dimension for each node above a class: 1 on the way left, -1 right.

    The first dimension is 1 for all. Words of one class are equal, and near classes are similar.
    """
    node: dict[str, int] = {}
    vectors = torch.zeros(classes.n_classes, max(2, classes.n_classes))
    vectors[:, 0] = 1
    for label, path in enumerate(classes.paths()):
        for depth, bit in enumerate(path):
            vectors[label, node.setdefault(path[:depth], len(node) + 1)] = 1 if bit == "0" else -1
    return vectors[classes.labels]
