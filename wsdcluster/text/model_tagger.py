"""A saved parser as the readers of text use it: to tag, or to parse."""

from typing import Any, Protocol

from wsdcluster.core.files import PathLike
from wsdcluster.errors import InputError, SettingError
from wsdcluster.io.loading import load
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.treebank_words import TreebankWords

_TRAIN_AGAIN = (
    "was trained by an earlier release, which did not learn the relations between words. It can "
    "still `attach`. To parse, train it again with `wsdcluster train TREEBANK`."
)
_NO_TREEBANK = (
    "holds no parser, as its networks were not trained on a treebank. Make one with `wsdcluster "
    "train TREEBANK`, with `combined` among its methods and `sentences` among its sources."
)


class ModelTagger(Protocol):
    """A parser on its way through one text. Its methods leave what is given as it is.

    Attributes:
        words: The treebank's contractions and lemmas.
        language: The language that the model was trained with.
        tokenizer: The version of the rules that propose its tokens.
    """

    words: TreebankWords | None
    language: str
    tokenizer: int

    @property
    def has_encoder(self) -> bool:
        """An encoder is far slower than an LSTM."""

    @property
    def needs_spaces(self) -> bool:
        """False if it has learned to find the words of a script without spaces."""

    def split(self, passage: Annotated) -> Annotated:
        """The rules' tokens of raw text, as the words and sentences that its treebank would have."""

    def tag(self, passage: Annotated) -> Annotated:
        """With tags and kinds."""

    def lemmatize(self, passage: Annotated) -> Annotated:
        """Tagged words with their lemmas."""

    def parse(self, passage: Annotated) -> Annotated:
        """With all of that and with new trees, if the model is from `open_parser`."""


def open_tagger(path: str, device: str = "cpu") -> ModelTagger:
    """The tagger of a saved `DependencyParser` or `Disambiguator`."""
    model: Any = load(path)
    tagger = model.tagger(device) if hasattr(model, "tagger") else None
    if tagger is None:
        raise InputError(
            "cannot tag. Make a model that can with `wsdcluster train TREEBANK`, or train this one "
            "again if it comes from an earlier release.",
            path,
        )
    return tagger


def open_parser(path: str, device: str) -> ModelTagger:
    return parser_of(load(path), path).tagger(device)


def parser_of(model: Any, path: PathLike | None = None) -> Any:
    """A `DependencyParser` itself, or a model's, or an error that says why there is none to parse with."""
    parser = getattr(model, "parser_", model)
    if getattr(parser, "can_parse", False):
        return parser
    reason = _TRAIN_AGAIN if hasattr(parser, "can_parse") else _NO_TREEBANK
    raise InputError(reason, path) if path else SettingError(f"this model {reason}")
