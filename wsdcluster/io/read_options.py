"""The options that say how input is decoded, tokenised and counted."""

from dataclasses import dataclass

from wsdcluster.errors import SettingError, require_at_least

MAX_WINDOW = 20


@dataclass(frozen=True)
class ReadOptions:
    """The `read` section of a config; docs/cli.md explains each key."""

    format: str | None = None
    encoding: str | None = None
    language: str = "en"
    tokenize: bool = False
    lowercase: bool = False
    ignore_lines: bool = False
    window: int | None = None
    extract: bool = False
    ignore_trees: bool = False
    text_field: str | None = None
    device: str = "auto"  # The tagger's. In a config it is the top-level key, unless given here.
    tagger: str | None = None

    def __post_init__(self) -> None:
        require_at_least(1, window=self.window)
        if (self.window or 0) > MAX_WINDOW:
            raise SettingError(f"window must be at most {MAX_WINDOW}, got {self.window}.")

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
