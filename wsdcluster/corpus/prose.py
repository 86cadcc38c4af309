"""Splitting raw prose into sentences and words."""

import re
from collections.abc import Iterator, Sequence

import regex

_SENTENCE_END = re.compile(r"""[.!?]["'”’)\]]* +(?=["'“‘(\[¿¡]*(\w+)(\.?))""")
_TITLES = ("Mr", "Mrs", "Ms", "Dr", "Prof", "St", "Sr", "Sra", "Jr", "vs")
# Unicode's word characters, which take in combining marks and joiners.
_WORD = r"[\w\p{N}]+"
_CLITIC = r"(?:s|re|ve|ll|d|m)\b"
# French and Italian drop a vowel before a vowel. D'Amato and L'Oreal are names.
_ELIDED = "(?:jus|lors|puis|quoi)?qu|[cdjlmnst]|un|(?:d[ae]|a|ne|su|que)ll|quest"
_TOKEN = regex.compile(
    rf"""(?:https?://|www\.)[^\s<>"]*[\w/=#]
    | (?<![\w.+-])[\w.+-]+@\w[\w-]*(?:\.[\w-]*\w)+    # mail addresses
    | (?<!\w)(?:@\w+ | \#\d*\p{{L}}\w*)
    | (?<!\S)(?:[:;=]['-]?[()DPp] | <3)(?!\S)        # :-)
    | (?:\p{{L}}\.){{2,}}                             # U.S., e.g.
    | (?:{"|".join(_TITLES)}|[A-Z])\.(?=\ )
    | (?!\p{{Lu}}'\p{{Lu}})(?i:(?:{_ELIDED})'(?=[aeiouyhàâäéèêëîïôöùûœæ]\w|[aàyè]\b))
    | {_WORD}(?=n't\b) | n't\b
    | (?<=[\w.\ ])'{_CLITIC}
    | \d+(?:[.,:/]\d+)+(?:-?{_WORD})*+
    | {_WORD}(?:(?:[-&]|'(?!{_CLITIC})){_WORD})*
    | \.{{2,}} | -{{2,}} | `` | ''
    | (?=\S)\X                                     # one character as people see it, such as an emoji
    """,
    regex.VERBOSE,
)
_ATTACHED_PUNCTUATION = re.compile(r"[^\W\d_]{3}[,.;:!?]$")


def split_sentences(paragraph: str) -> Iterator[str]:
    """Futrelle and Gauch's rule: a stop, then a capital, with exceptions for abbreviations.

    The word before the stop may not be a single capital, and the word after it may not have a
    stop of its own. Titles such as "Mr." are our addition.
    """
    start = 0
    for match in _SENTENCE_END.finditer(paragraph):
        before = re.split(r"[ .(]", paragraph[max(0, match.start() - 6) : match.start()])[-1]
        abbreviation = paragraph[match.start()] == "." and (
            (len(before) == 1 and before.isupper()) or before in _TITLES
        )
        stop_follows = match[2] and match[1] not in _TITLES
        if match[1][0].isupper() and not abbreviation and not stop_follows:
            yield paragraph[start : match.end()].strip()
            start = match.end()
    if paragraph[start:].strip():
        yield paragraph[start:].strip()


def tokenize(paragraph: str) -> list[list[str]]:
    """The sentences of a paragraph, each as words split in the Penn Treebank's manner."""
    plain = " ".join(paragraph.replace("’", "'").split())
    return [_TOKEN.findall(sentence) for sentence in split_sentences(plain)]


def looks_untokenized(sample: Sequence[str]) -> bool:
    tokens = " ".join(sample)[:50_000].split()
    attached = sum(bool(_ATTACHED_PUNCTUATION.search(token)) for token in tokens)
    return attached > len(tokens) / 50 and attached > sum(token in ",." for token in tokens)
