"""Splitting raw prose into sentences and words."""

import re
from collections.abc import Iterator, Sequence

import regex

_STOP = re.compile(r"""[.!?]["'”’)\]]*$""")
_FIRST_WORD = re.compile(r"""["'“‘(\[¿¡]*(\w+)(\.?)""")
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
_SIMPLE_RUN = re.compile(
    r"""([("“]?)([A-Za-z]+(?:-[A-Za-z]+)*[a-z]|[0-9]+(?:[.,][0-9]+)*)([)]?)([,.?!]?)(["”]?)"""
)
_ATTACHED_PUNCTUATION = re.compile(r"[^\W\d_]{3}[,.;:!?]$")


def is_sentence_end(run: str, next_run: str) -> bool:
    """Futrelle and Gauch's rule: a stop, then a capital, with exceptions for abbreviations.

    The word before the stop may not be a single capital, and the word after it may not have a
    stop of its own. Titles such as "Mr." are our addition.
    """
    return can_end_sentence(run) and can_start_sentence(next_run)


def can_end_sentence(run: str) -> bool:
    stop = None if run[-1:].isalnum() else _STOP.search(run[-100:])
    if not stop or stop[0][0] != ".":
        return bool(stop)
    before = re.split(r"[.(]", run[: -len(stop[0])][-6:])[-1]
    return not ((len(before) == 1 and before.isupper()) or before in _TITLES)


def can_start_sentence(run: str) -> bool:
    word = _FIRST_WORD.match(run)
    return bool(word and word[1][0].isupper() and not (word[2] and word[1] not in _TITLES))


def split_sentences(paragraph: str) -> Iterator[str]:
    runs, start = paragraph.split(), 0
    for at, run in enumerate(runs, 1):
        if at == len(runs) or is_sentence_end(run, runs[at]):
            yield " ".join(runs[start:at])
            start = at


def plain(text: str) -> str:
    return text.replace("’", "'")


def tokenize(paragraph: str) -> list[list[str]]:
    """The sentences of a paragraph, each as words split in the Penn Treebank's manner."""
    return [_TOKEN.findall(sentence) for sentence in split_sentences(plain(paragraph))]


def split_run(run: str, is_first: bool = False, is_last: bool = False) -> list[str]:
    """The same words for one run of characters, given where in its sentence it stands."""
    if run.isascii() and run.isalpha():
        return [run]
    simple = _SIMPLE_RUN.fullmatch(run)  # Five times as fast, and nearly every run is one.
    if simple and simple[2] not in (*_TITLES, "www"):
        return [part for part in simple.groups() if part]
    return _TOKEN.findall(" " * (not is_first) + run + " " * (not is_last))


def minds_edges(run: str) -> bool:
    """Whether it may be split otherwise at the start or the end of a sentence."""
    return run.startswith("'") or (
        run.endswith(".") and (run[-2:-1].isupper() or run[:-1].endswith(_TITLES))
    )


def is_wrapped(sample: Sequence[str]) -> bool:
    """Whether lines were broken at a margin, as in mail and in books saved as text."""
    full = [line for line in sample if 55 <= len(line) <= 100]
    unfinished = sum(line.rstrip()[-1].isalpha() for line in full)
    return unfinished > len(sample) / 2 and looks_untokenized(sample)


def looks_untokenized(sample: Sequence[str]) -> bool:
    tokens = " ".join(sample)[:50_000].split()
    attached = sum(bool(_ATTACHED_PUNCTUATION.search(token)) for token in tokens)
    return attached > len(tokens) / 50 and attached > sum(token in ",." for token in tokens)
