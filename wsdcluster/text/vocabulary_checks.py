"""Checks for input that was probably read in the wrong way, with advice on what to change."""

from collections.abc import Iterable, Sequence
from itertools import islice

import regex

from wsdcluster.core.progress import log
from wsdcluster.io.input_format import Gives, Input

_TOP_WORDS = 12  # This many of the commonest words are checked for tags and markup,
_SAMPLED_WORDS = 1000  # and this many for whole sentences.
_TAG = regex.compile(r"O|[BI]-\w+|NN[SP]?|VB[DZNG]?|JJ|DT|NOUN|VERB|PUNCT|ADP|\w+/[A-Z]{2,}\$?|_")
# Pieces of HTML, XML or JSON, except for placeholders such as <unk> that corpora use as words.
_MARKUP = regex.compile(
    r"""</?(?!(s|unk|num|year|name|eos|user|url)>)[a-z]+[^>]*>.*|<[a-z]+|.*\w="[^"]*"?>?|[{\[]?"\w+":"""
)
# Scripts that are written without spaces, each with a mean word length that segmented text stays below.
_UNSPACED = (
    (regex.compile(r"[\p{Han}\p{Hiragana}\p{Katakana}ー]+"), 4.5),
    (regex.compile(r"[\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]+"), 12),
)
_PREFIXING_SCRIPTS = regex.compile(r"[\p{Hebrew}\p{Arabic}]")
_OF_PERSIAN_AND_URDU = regex.compile("[پچژگکیے]")


def check_segmented(found: Input, text: str) -> None:
    """Refuse text whose script has no spaces between words, or only warn if its format was named.

    `text` is the start of the input.
    """
    sample = text[:3000]
    if sample.isascii():
        return
    for script, max_mean_run in _UNSPACED:
        runs = script.findall(sample)
        letters = sum(map(len, runs))
        if letters > max(10, len(sample) / 2, max_mean_run * len(runs)):
            problem = (
                "its script has no spaces, so whole clauses would count as words. The text must be "
                "segmented first, with a tool such as jieba, MeCab or PyThaiNLP."
            )
            _misread(found, problem)


def check_words(by_frequency: Iterable[str], found: Sequence[Input]) -> None:
    """Refuse input whose commonest words are sentences or tags, and warn of markup."""
    words = list(islice(by_frequency, _SAMPLED_WORDS))
    if not words:
        return
    commonest, first = words[:_TOP_WORDS], found[0]
    long = [word for word in words if word.count(" ") >= 4]
    if len(long) > len(words) / 5:
        _misread(
            first,
            f"many of its words are whole sentences, such as {long[0][:60]!r}. If a column holds "
            "running text, pass --format csv and --text-field.",
            is_sure=all(each.format.gives == Gives.COUNTS for each in found),
        )
    tags = [word for word in commonest if _TAG.fullmatch(word)]
    if len(tags) > 1 or tags[:1] == commonest[:1]:
        format = "tagged" if "/" in tags[0] else "conllu" if "_" in tags else "columns"
        _misread(
            first,
            f"tags are among its commonest words ({' '.join(tags)}). If it is annotated, pass "
            f"--format {format}.",
            is_sure=len(tags) > 2 and all(each.format.name == "text" for each in found),
        )
    if markup := " ".join(word for word in commonest if _MARKUP.fullmatch(word)):
        problem = f"markup is among its commonest words ({markup}). Take the text out of it first."
        _misread(first, problem, is_sure=False)


def _misread(found: Input, problem: str, is_sure: bool = True) -> None:
    """Only a warning if the user named the format."""
    if is_sure and found.options.format is None:
        raise found.error(f"{problem} To read it as it is, name its --format.")
    log.warning("%s: %s", found.source.name, problem)


def warn_of_prefixes(found: Input, text: str) -> None:
    """Hebrew and Arabic write their commonest prepositions as part of the next word."""
    start = text[:2000]
    is_prefixing = len(_PREFIXING_SCRIPTS.findall(start)) > len(start) / 3
    if found.is_first and is_prefixing and not _OF_PERSIAN_AND_URDU.search(start):
        log.warning(
            "%s: prepositions that are written as prefixes stay inside their words, so their PPs are not "
            "found. A parser that was trained on a Hebrew or Arabic treebank splits them off.",
            found.source.name,
        )
