"""The options that say how input is decoded, tokenised and counted.

An option is declared once, with its type, its default and its help. Its flag, its config key and its
line in the Python help all come from that. `--help` imports this module, so it must stay light.
"""
# ruff: noqa: RUF009 (`option` makes a dataclass field)

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, field
from typing import Any, TypeVar

from wsdcluster.errors import SettingError, require_at_least, require_choice
from wsdcluster.io.records import Where, wanted_values

MAX_WINDOW = 20
SHAPING_OPTIONS = "tokenize", "lowercase", "ignore_lines"  # They decide what a word pair is.
_INPUTS_HELP = (
    'A file, folder or glob, "-" for standard input, an `nltk:` or `example:` name, `Texts`, or a '
    "list of these."
)

Function = TypeVar("Function", bound=Callable[..., Any])


def option(default: Any, help: str = "", **details: Any) -> Any:
    """A dataclass field that users set. Help that does not speak of the default gets a sentence on it.

    `details` may have the `flag` and its `flag_type`, if they are not the field's name and type, the
    flag's `metavar`, and the `bounds` of a config's value, as pydantic names them.
    """
    if "default" not in help:
        unset = {
            "False": " Off by default.",
            "None": " None by default.",
            "[]": " None by default.",
        }
        help += unset.get(str(default), f" The default is {default}.")
    if isinstance(default, list):
        return field(default_factory=list, metadata={"help": help, **details})
    return field(default=default, metadata={"help": help, **details})


@dataclass(frozen=True)
class ReadOptions:
    """The `read` section of a config, and the keywords of the functions that read."""

    format: str | None = option(
        None, "The input's format, such as text or conllu. By default it is detected."
    )
    encoding: str | None = option(
        None, "The encoding of input that is not Unicode. By default it is taken for Windows-1252."
    )
    language: str = option(
        "en",
        "The input's language code. It sets the rules for splitting prose and for lower case. In "
        "Romance languages a noun comes before its modifiers. The default is en, or the language "
        "that a saved model was trained with.",
    )
    tokenize: bool | None = option(
        None,
        "Split text into sentences and words, or at white space alone. By default prose is split, "
        "and tokenised text is left as it is. A tagger or a parser splits both.",
        flag="--tokenize/--no-tokenize",
    )
    lowercase: bool = option(
        False,
        "Convert words to lower case. By default that is done only to match a model or a table.",
        flag="--lowercase/--no-lowercase",
    )
    ignore_lines: bool = option(
        False,
        "Let pairs of words reach across line ends, and sentences go on up to a blank line. By "
        "default they do only in prose that looks hard-wrapped.",
    )
    window: int | None = option(
        None,
        f"Count pairs of words up to this many positions apart, at most {MAX_WINDOW}. A treebank then "
        "counts as text. Saved counts keep their own window unless this is smaller. The default is "
        "1, or 2 for thesaurus, vectors and cluster --method context.",
    )
    extract: bool = option(
        False,
        "Count the subjects, objects, prepositional phrases and compounds in text. By default, "
        "pairs of nearby words are counted.",
    )
    ignore_trees: bool = option(
        False, "Use only the words and tags of a treebank. By default its trees are used too."
    )
    text_field: str | None = option(
        None,
        "The field or column that holds the text in JSON or in a table. By default it is detected.",
        metavar="NAME",
    )
    # In a config it is the top-level key, unless given here.
    device: str = option(
        "auto", "Where text is counted, tagged and parsed: auto, cpu, cuda, cuda:N or mps."
    )
    tagger: str | None = option(
        None,
        "The file of a model that was trained on a treebank, to tag raw text in its language. By "
        "default a model tags its own input, and other text is tagged as English.",
        metavar="MODEL",
    )
    parser: str | None = option(
        None,
        "The file of a model that was trained on a treebank. Text is parsed with it, and the triples "
        "of its lemmas are counted. By default text is not parsed.",
        metavar="MODEL",
    )
    relations: str | None = option(
        None,
        "Which triples trees give: `papers` for subjects, objects, prepositional phrases and "
        "compounds, or `all` to add adjectives, adverbs, coordination and indirect objects. The "
        "default is all with a parser, and in the count command without --extract. Otherwise papers.",
    )
    examples: int | None = option(
        None,
        "Keep this many sentences for each triple of a tree, for sketch. They are saved in the file "
        "COUNTS.examples. The default is 3 in the count command, and otherwise 0.",
    )
    where: Where = option(
        None,
        "Read only the records whose field has this value, as in bias=left. Give several for other "
        "values or fields, or in Python a mapping. By default all are read.",
        flag_type=list[str],
        metavar="FIELD=VALUE",
    )
    deduplicate: bool = option(False, "Read a repeated paragraph only once.")
    context: str | None = option(
        None,
        "Count words by their `paragraph` or `document`, for topical vectors. By default a word's "
        "context is the words near it.",
    )
    skip_bad_records: bool = option(
        False,
        "Leave out the lines, records, sentences and files of text that cannot be read, and list "
        "them. By default the first is an error.",
    )
    terms: str | Sequence[str] | None = option(
        None,
        "A list of terms, each of which is read as one word: the output of `terms`, or a term on each "
        "line. In Python also strings, or a TermExtractor. By default those of saved counts or a table.",
        metavar="FILE",
    )

    def __post_init__(self) -> None:
        require_at_least(1, window=self.window)
        require_at_least(0, examples=self.examples)
        require_choice("relations", self.relations or "all", ("all", "papers"))
        wanted_values(self.where)
        if self.context:
            from wsdcluster.core.recipe import CONTEXTS  # It imports numpy.

            require_choice("context", self.context, CONTEXTS)
        if self.context and (self.window or self.finds_phrases):
            raise SettingError("--context does not go with --window, --extract or --parser.")
        if (self.window or 0) > MAX_WINDOW:
            raise SettingError(f"window must be at most {MAX_WINDOW}, got {self.window}.")

    @property
    def finds_phrases(self) -> bool:
        """Whether running text gives grammatical triples, and not word pairs."""
        return self.extract or bool(self.parser)

    @property
    def treebanks_are_text(self) -> bool:
        return bool(self.window or self.context or self.ignore_trees)

    @property
    def needs_whole_documents(self) -> bool:
        """Whether a document must not be divided among processes."""
        return self.ignore_lines or self.context == "document"

    @property
    def counts_all_relations(self) -> bool:
        return self.relations == "all" if self.relations else bool(self.parser)

    @property
    def is_english(self) -> bool:
        return self.language.lower() in ("en", "eng", "english")

    @property
    def capitalizes_nouns(self) -> bool:
        """Whether a capital letter marks any noun, and not only a name."""
        return self.language.lower() in ("de", "deu", "ger", "german", "lb", "ltz", "luxembourgish")

    @property
    def nouns_lead(self) -> bool:
        """Whether a noun comes before its modifiers, as in the Romance languages."""
        return self.language.lower()[:2] in ("es", "sp", "ca", "pt", "fr", "it", "ro", "gl")


def affecting_results(reading: Mapping[str, Any]) -> dict[str, Any]:
    """The options that must stay the same when work is resumed."""
    return {k: v for k, v in sorted(reading.items()) if k not in ("device", "skip_bad_records")}


def with_reading_help(*without_effect: str) -> Callable[[Function], Function]:
    """Add `inputs`, and the options that have an effect, to the parameters that end a docstring."""
    declared: Mapping[str, Field[Any]] = ReadOptions.__dataclass_fields__
    helps = {name: each.metadata["help"] for name, each in declared.items() if each.metadata}

    def entry(name: str, help: str) -> str:
        return "\n" + textwrap.fill(f"    {name}: {help}", 100, subsequent_indent=8 * " ")

    def documented(function: Function) -> Function:
        text, _, own = inspect.cleandoc(function.__doc__ or "").partition("\n\nParameters:")
        shared = "".join(entry(name, helps[name]) for name in helps if name not in without_effect)
        function.__doc__ = f"{text}\n\nParameters:{entry('inputs', _INPUTS_HELP)}{own}{shared}"
        return function

    return documented
