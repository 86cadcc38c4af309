"""Thesauri and word vectors, as other tools read them."""

from collections.abc import Iterator

import numpy as np

from wsdcluster.data.thesaurus import ContextThesaurus
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.io.export.row_writers import one_field


def lsp(thesaurus: ContextThesaurus) -> Iterator[str]:
    """Lin's own layout, which NLTK's LinThesaurusCorpusReader reads."""
    for word, weight in zip(thesaurus.words, thesaurus.total_information().tolist(), strict=True):
        yield f'("{word}" (desc {weight:.4f}) (sims\n'
        yield from (f'\t"{other}"\t{score:.6g}\n' for other, score in thesaurus.similar(word))
        yield "))\n"


def word2vec(words: list[str], vectors: np.ndarray) -> Iterator[str]:
    """word2vec's text format: the two sizes, then a word and its numbers on each line."""
    yield f"{len(words)} {vectors.shape[1]}\n"
    for word, vector in zip(words, vectors, strict=True):
        yield f"{one_field(word)} {' '.join(f'{value:.5g}' for value in vector.tolist())}\n"


def path_vectors(classes: WordClasses) -> np.ndarray:
    """Vectors [words, classes] that encode each word's path in the tree of classes.

    Each inner node has a dimension: 1 if the path goes left there, -1 if right, and 0 if it does not
    pass. The first dimension is always 1. So classes that are near in the tree get similar vectors.
    """
    node: dict[str, int] = {}
    vectors = np.zeros((classes.n_classes, max(2, classes.n_classes)), np.float32)
    vectors[:, 0] = 1
    for label, path in enumerate(classes.paths()):
        for depth, bit in enumerate(path):
            vectors[label, node.setdefault(path[:depth], len(node) + 1)] = 1 if bit == "0" else -1
    return vectors[classes.class_ids]
