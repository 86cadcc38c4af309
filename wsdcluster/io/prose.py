"""Whether an input is prose, to be split into sentences and words, or is already tokenised.

Prose has its punctuation attached to words, and tokenised text has it between spaces. Text without any
punctuation is left as it is.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import regex

from wsdcluster.core.progress import silenced
from wsdcluster.errors import InputError
from wsdcluster.io.input_format import Gives, Input
from wsdcluster.io.records import BadRecords
from wsdcluster.io.sources import Position, Texts

_SAMPLE_CHARACTERS = 30_000
_SAMPLE_TEXTS = 2000  # Of those in memory, which may come from a generator.
_ATTACHED_MARK = regex.compile(
    r"""
    # After a word. The semicolon of an entity such as &quot; is no punctuation.
    [\p{Term}…"”»] (?<!\.|&\#?\w+;) (?<=[\p{L}\p{M}\p{N}][.'’)\]]?.) \p{P}* (?!\S)
    | \.\.\. (?<=\p{L}...) (?!\S)
    # Before a word.
    | ["“„«(¿¡] (?<!\S.) \p{L} | &quot;\p{L}
    """,
    regex.VERBOSE,
)
# Tokenised text keeps the stop of an abbreviation, so a stop counts only where none is likely.
_ATTACHED_STOP = regex.compile(
    r"""\.(?:(?<=(?<![\w.])\w{2,}\.|\w['’%)\]]\w?\.)['’]?[ \t\r]*$"""
    r"""|(?<=(?<![\w.])(?:[\p{Ll}\p{Lo}\p{M}]{4}|\w{6})\w*\.)\s"""
    r"""|(?<=(?<![\w.])\p{Ll}{2,3}\.)\s+\p{Lu})""",
    regex.MULTILINE,
)
# French prose has spaces before ; : ! and ?, so those say nothing.
_DETACHED = frozenset(", . ، 、 ， 。 `` '' n't 's &apos;s -LRB- -RRB-".split())
_MARK_WEIGHT = 3
_MOST_TOKENS_A_MARK = 300


def splits_prose(found: Input) -> bool:
    """Whether this input from `detected` is split into sentences and words, as asked or as it needs."""
    asked = found.options.tokenize
    return found.is_prose if asked is None else asked and _may_be_prose(found)


def starts_as_prose(found: Input) -> bool:
    """Only the start of the whole source counts, so every process, part and resumed run decides alike."""
    if not _may_be_prose(found):
        return False
    source = replace(found.source, position=Position(), skipped=BadRecords())
    with suppress(InputError):  # Reading it in earnest reports that.
        whole = replace(found, source=source, record_filter=None)
        return is_prose(text_start([whole], _SAMPLE_CHARACTERS))
    return False


def is_prose(text: str) -> bool:
    tokens = text.split()
    attached = _MARK_WEIGHT * len(_ATTACHED_MARK.findall(text)) + len(_ATTACHED_STOP.findall(text))
    detached = sum(map(_DETACHED.__contains__, tokens))
    return attached > max(detached, len(tokens) / _MOST_TOKENS_A_MARK)


def text_start(found: list[Input], characters: int) -> str:
    """The start of the inputs' text, with a blank line after each document."""
    parts = []
    with silenced():  # The text is read again, and its notices come then.
        for piece in (piece for each in found for piece in _pieces(each)):
            parts.append(piece[:characters])
            if (characters := characters - len(piece)) <= 0:
                break
    return "".join(parts)


def _may_be_prose(found: Input) -> bool:
    """Senseval's original contexts are prose, and other formats that give sentences have tokens."""
    return found.format.gives == Gives.TEXT or found.format.name == "senseval"


def _pieces(found: Input) -> Iterator[str]:
    source = found.source
    if source.texts:
        source = replace(source, texts=Texts(source.texts.first(_SAMPLE_TEXTS)))
    found = replace(found, source=source, repeats=None, needs_text=False)
    if found.format.gives != Gives.TEXT:
        yield from ("\n" if x.tags else " ".join(x.words) + "\n" for x in found.read())
        return
    for document in found.documents():
        yield from document.pieces
        yield "\n\n"
