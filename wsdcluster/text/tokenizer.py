"""Splitting raw prose into sentences, and into tokens in the manner of the Penn Treebank.

A run is a string between white space, such as `said,"`. Sentences end only between runs. `tokenize`
is the plain version, for one paragraph. Large inputs go through `split_run`, which gives the same
tokens for one run at a time, so that its results can be cached.
"""

import re
import unicodedata
from collections.abc import Iterator

import regex

from wsdcluster.io.encodings import normalized
from wsdcluster.io.markup import unescaped

# After the Latin stops come those of Devanagari, Arabic, Urdu, Armenian and Ethiopic.
_STOP = re.compile(r"""[.!?।॥\u061f\u06d4\u0589።]["'”’“»«)\]]*$""")
_FIRST_WORD = re.compile(r"""["'“‘„«»(\[¿¡]*(\w+)(\.?)""")
_TITLES = ("Mr", "Mrs", "Ms", "Dr", "Prof", "St", "Sr", "Sra", "Jr", "vs")
# Unicode's word characters, which take in combining marks and joiners.
_WORD = r"[\w\p{N}]+"
_CLITIC = r"(?:s|re|ve|ll|d|m)\b"
# French and Italian drop a vowel before a vowel. D'Amato and L'Oreal are names.
_ELIDED = "(?:jus|lors|puis|quoi)?qu|[cdjlmnst]|un|(?:d[ae]|a|ne|su|que)ll|quest"
# The first alternative that matches wins. Those without a comment are, in order: URLs; @names and
# hashtags; titles and initials; elisions (l'); n't and the word before it; clitics ('s); numbers
# such as 3.5; words with inner hyphens or apostrophes; and punctuation of several characters.
_TOKEN = regex.compile(
    rf"""(?:https?://|www\.)[^\s<>"]*[\w/=#]
    | </?(?i:unk|s|eos|num|url|user|mask|pad)> | @[-,.]@  # placeholders, and WikiText's joints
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
# One ASCII word or number with ordinary punctuation around it. Each group is a token, or empty.
_SIMPLE_RUN = re.compile(
    r"""([("“]?)([A-Za-z]+(?:-[A-Za-z]+)*[a-z]|[0-9]+(?:[.,][0-9]+)*)([)]?)([,.?!]?)(["”]?)"""
)


def is_sentence_end(run: str, next_run: str) -> bool:
    """Futrelle and Gauch's rule: a stop, then a capital, with exceptions for abbreviations.

    The word before the stop may not be a single capital, and the word after it may not have a
    stop of its own. Titles such as "Mr." are our addition.
    """
    return can_end_sentence(run) and can_start_sentence(next_run)


def can_end_sentence(run: str) -> bool:
    """Whether the run ends with ! or ?, or with a full stop that is not an abbreviation's."""
    stop = None if run[-1:].isalnum() else _STOP.search(run[-100:])
    if not stop or stop[0][0] != ".":
        return bool(stop)
    before = re.split(r"[.(]", run[: -len(stop[0])][-6:])[-1]
    is_initial = len(before) == 1 and before.isupper()
    return not (is_initial or before in _TITLES)


def can_start_sentence(run: str) -> bool:
    """Whether the run's first word has a capital, if its script has any, and no stop of its own."""
    match = _FIRST_WORD.match(run)
    if not match:
        return False
    word, full_stop = match.groups()
    return (word[0].isupper() or unicodedata.category(word[0]) == "Lo") and (
        not full_stop or word in _TITLES
    )


def split_sentences(paragraph: str) -> Iterator[str]:
    runs, start = paragraph.split(), 0
    for at, run in enumerate(runs, 1):
        if at == len(runs) or is_sentence_end(run, runs[at]):
            yield " ".join(runs[start:at])
            start = at


def plain_prose(text: str) -> str:
    """The text `normalized`, with HTML's entities decoded, and with ASCII's apostrophes."""
    return normalized(unescaped(text)).replace("’", "'")


def tokenize(paragraph: str) -> list[list[str]]:
    """The sentences of a paragraph, each as words split in the Penn Treebank's manner."""
    sentences = split_sentences(plain_prose(paragraph))
    return [_TOKEN.findall(sentence) for sentence in sentences]


def split_run(run: str, is_first: bool = False, is_last: bool = False) -> list[str]:
    """The tokens that `tokenize` gives for one run, given whether it starts or ends its sentence."""
    if run.isascii() and run.isalpha():
        return [run]
    simple = _SIMPLE_RUN.fullmatch(run)  # Five times as fast, and nearly every run is one.
    if simple and simple[2] not in (*_TITLES, "www"):
        return [part for part in simple.groups() if part]
    return _TOKEN.findall(" " * (not is_first) + run + " " * (not is_last))


def depends_on_position(run: str) -> bool:
    """Whether `split_run` may split this run differently at the start or the end of a sentence."""
    return run.startswith("'") or (
        run.endswith(".") and (run[-2:-1].isupper() or run[:-1].endswith(_TITLES))
    )
