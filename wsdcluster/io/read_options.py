"""The options that say how input is decoded, tokenised and counted."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wsdcluster.core.recipe import CONTEXTS
from wsdcluster.errors import SettingError, require_at_least, require_choice
from wsdcluster.io.records import Where, wanted_values
from wsdcluster.version import TOKENIZER

MAX_WINDOW = 20
SHAPING_OPTIONS = (
    "tokenize",
    "lowercase",
    "ignore_lines",
)  # They decide what counts as a word pair.


@dataclass(frozen=True)
class ReadOptions:
    """The `read` section of a config; docs/cli.md explains each key."""

    format: str | None = None
    encoding: str | None = None
    language: str = "en"
    tokenize: bool | None = None  # With None, `detected` decides for each input.
    lowercase: bool = False
    ignore_lines: bool = False
    window: int | None = None
    extract: bool = False
    ignore_trees: bool = False
    text_field: str | None = None
    device: str = "auto"  # The tagger's. In a config it is the top-level key, unless given here.
    tagger: str | None = None
    parser: str | None = None
    relations: str | None = None
    examples: int | None = None
    where: Where = None
    deduplicate: bool = False
    tokenizer: int | None = None
    context: str | None = None
    skip_bad_records: bool = False

    def __post_init__(self) -> None:
        require_at_least(1, window=self.window)
        require_at_least(0, examples=self.examples)
        require_choice("relations", self.relations or "all", ("all", "papers"))
        wanted_values(self.where)
        require_choice("tokenizer", str(self.tokenizer or TOKENIZER), ("1", "2"))
        require_choice("context", self.context or CONTEXTS[0], CONTEXTS)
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
