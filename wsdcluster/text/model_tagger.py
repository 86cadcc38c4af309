"""A saved parser as the readers of text use it: to tag, or to parse."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from wsdcluster.core.files import PathLike
from wsdcluster.core.sentence import Sentence
from wsdcluster.errors import InputError, SettingError
from wsdcluster.io.loading import load
from wsdcluster.text.treebank_words import TreebankWords

_TRAIN_AGAIN = (
    "was trained by an earlier release, which did not learn the relations between words. It can "
    "still `attach`. To parse, train it again with `wsdcluster train TREEBANK`."
)
_NO_TREEBANK = (
    "holds no parser, as its networks were not trained on a treebank. Make one with `wsdcluster "
    "train TREEBANK`, with `combined` among its methods and `sentences` among its sources."
)


@dataclass(frozen=True)
class ModelTagger:
    """Tags the language of a treebank.

    Attributes:
        words: The treebank's contractions and lemmas.
        tag: Gives tags and kinds to sentences without any, in place. It also takes a device's name.
        parse: Likewise gives them lemmas and trees too, if the model is from `open_parser`.
        language: The language that the model was trained with.
        tokenizer: The version of the rules that split its text.
        has_encoder: Whether it runs an encoder, which is far slower than an LSTM.
    """

    words: TreebankWords
    tag: Callable[[Sequence[Sentence], str], None]
    parse: Callable[[Sequence[Sentence], str], None]
    language: str
    tokenizer: int
    has_encoder: bool


def open_tagger(path: str) -> ModelTagger:
    """The tagger of a saved `DependencyParser` or `Disambiguator`."""
    model: Any = load(path)
    tagger = model.tagger() if hasattr(model, "tagger") else None
    if tagger is None:
        raise InputError(
            "cannot tag. Make a model that can with `wsdcluster train TREEBANK`, or train this one "
            "again if it comes from an earlier release.",
            path,
        )
    return tagger


def open_parser(path: str) -> ModelTagger:
    return parser_of(load(path), path).tagger()


def parser_of(model: Any, path: PathLike | None = None) -> Any:
    """A `DependencyParser` itself, or a model's, or an error that says why there is none to parse with."""
    parser = getattr(model, "parser_", model)
    if getattr(parser, "can_parse", False):
        return parser
    reason = _TRAIN_AGAIN if hasattr(parser, "can_parse") else _NO_TREEBANK
    raise InputError(reason, path) if path else SettingError(f"this model {reason}")
