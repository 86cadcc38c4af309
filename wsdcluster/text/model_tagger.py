"""The tagger that a model has learned from its treebank, as the readers of text use it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from wsdcluster.data.sentence import Sentence
from wsdcluster.errors import InputError
from wsdcluster.loading import load
from wsdcluster.text.treebank_words import TreebankWords


@dataclass(frozen=True)
class ModelTagger:
    """Tags the language of a treebank.

    Attributes:
        words: The treebank's contractions and lemmas.
        tag: Gives tags and kinds to sentences without any, in place. It also takes a device's name.
        language: The language that the model was trained with.
    """

    words: TreebankWords
    tag: Callable[[Sequence[Sentence], str], None]
    language: str


def open_tagger(path: str) -> ModelTagger:
    """The tagger of a saved `DependencyParser` or `Disambiguator`."""
    model: Any = load(path)
    tagger = model._tagger() if hasattr(model, "_tagger") else None
    if tagger is None:
        raise InputError(
            "cannot tag. Make a model that can with `wsdcluster train TREEBANK`, or train this one "
            "again if it comes from an earlier release.",
            path,
        )
    return tagger
