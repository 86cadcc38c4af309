"""Telling punctuation from words in any script, so that no tagger makes a noun of a quote mark."""

import regex

# Unicode counts these as punctuation, but they are read as words: "by 5 %".
_READ_AS_WORDS = "%‰#&§@"
_PUNCTUATION = regex.compile(rf"(?:(?![{_READ_AS_WORDS}])[\p{{P}}`])+")
_TYPEWRITTEN = str.maketrans(
    dict.fromkeys("“”„‟«»", '"')
    | dict.fromkeys("\u2018\u2019\u201a\u2039\u203a", "'")
    | {"…": "...", "\u2013": "-", "—": "--"}
)


def is_punctuation(token: str) -> bool:
    return not token[:1].isalnum() and bool(_PUNCTUATION.fullmatch(token))


def typewritten(token: str) -> str:
    """With ASCII for typographic quotes, dashes and ellipses, which a treebank may lack."""
    return token if token.isascii() else token.translate(_TYPEWRITTEN)
