"""Counts whose contexts are whole paragraphs or documents, which show what a word is about.

Their triples are such as (`bank`, `in paragraph`, `paragraph 3f2a...`). The last is a hash of the
paragraph's words, so it is the same in any file and in any process. It stands in the vocabulary, where
no word can be mistaken for it, since no word has a space.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from wsdcluster.errors import InputError

CONTEXTS = ("paragraph", "document")
_RELATIONS = tuple(f"in {context}" for context in CONTEXTS)
_PREFIXES = tuple(f"{context} " for context in CONTEXTS)


def topical_relation(context: str) -> str:
    return _RELATIONS[CONTEXTS.index(context)]


def context_names(context: str, hashes: np.ndarray) -> list[str]:
    return [f"{context} {value:016x}" for value in hashes.tolist()]


def are_topical(relations: Iterable[str]) -> bool:
    return any(relation in _RELATIONS for relation in relations)


def are_words(vocabulary: Sequence[str], relations: Iterable[str]) -> np.ndarray:
    """[vocabulary] false for the names of paragraphs and documents."""
    if not are_topical(relations):
        return np.ones(len(vocabulary), bool)
    return np.array([not name.startswith(_PREFIXES) for name in vocabulary], bool)


def refuse_topical(relations: Iterable[str], file: str | None = None) -> None:
    if are_topical(relations):
        raise InputError(
            "counts by paragraph or document are only for `vectors`. Count without --context.", file
        )
