"""Texts whose words have WordNet senses: SemCor's tag files, and the unified XML of all-words tasks.

    <s snum=1>                                                   <sentence id="d0.s0">
    <wf cmd=ignore pos=PRP>We</wf>                               <wf lemma="we" pos="PRON">We</wf>
    <wf cmd=done pos=VB lemma=eat lexsn=2:34:00::>ate</wf>       <instance id="d0.s0.t0" lemma="eat"
    <punc>.</punc>                                                   pos="VERB">ate</instance>
    </s>                                                         </sentence>

NLTK has the tag files with their values in quotes. The unified format (Raganato et al. 2017) keeps the
senses of NAME.data.xml in NAME.gold.key.txt, in rows of an instance's id and its sense keys. The original
tag files are not well-formed XML, so no XML parser reads them.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from wsdcluster.core.sentence import Sentence, tagged_sentence
from wsdcluster.errors import InputError
from wsdcluster.io import encodings
from wsdcluster.io.heuristics import TAG, attributes_of, unescaped
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample
from wsdcluster.io.sources import Source

_SIGNATURE = re.compile(r"<(wf|instance)\b[^<>]*\b(lemma|cmd) ?=[^<>]*>[^<>]+</\1>")
_SENTENCES, _TOKENS, _ROOTS = (
    ("s", "sentence"),
    ("wf", "punc", "instance"),
    ("contextfile", "corpus"),
)
_SENSE_KEY = re.compile(r"[^%]+%[1-5]:\d\d:\d\d:[^:]*:\d*")
_ADJECTIVE_MARKER = re.compile(r"\((a|p|ip)\)")  # Some keys have one, and WordNet's index has none.
# WordNet's letter by a universal tag, by the start of a Penn tag, and by a sense key's first digit.
_PART_OF_SPEECH = dict(
    zip("NOUN VERB ADJ ADV NN VB JJ RB 1 2 3 4 5".split(), "nvarnvarnvara", strict=True)
)
# The unified format tags these as verbs. Where they are no instance, they are auxiliaries.
_AUXILIARIES = frozenset("be have do can could may might must shall should will would".split())


class Token(NamedTuple):
    """A word or a phrase, whose words are joined by underscores or spaces.

    Attributes:
        pos: WordNet's letter for its part of speech, or "" if it has none.
        keys: Its right senses. Empty if it is known to have none, and None if it was not annotated.
        id: That of an instance of the unified format.
    """

    text: str
    tag: str
    lemma: str = ""
    pos: str = ""
    keys: tuple[str, ...] | None = ()
    id: str = ""


def token_sentences(found: Input) -> Iterator[list[Token]]:
    """Without a key file, the instances of the unified format have no `keys`."""
    keys = _read_keys(found.source.keys, found.options.encoding) if found.source.keys else {}
    tokens: list[Token] = []
    opened, attributes, texts, is_whole, number = "", "", list[str](), True, 0
    for number, line in found.lines():
        first, *parts = TAG.split(line)
        texts += [first] if opened else []
        for slash, name, own, text in zip(*[iter(parts)] * 4, strict=True):
            if opened and not (slash and name == opened):
                raise found.error(f"a <{opened}> has no </{opened}>. Close it.", number)
            if opened:
                if word := " ".join(unescaped(" ".join(texts)).split()):
                    tokens.append(_token(opened, attributes_of(attributes), word, keys))
                opened = ""
            elif name in _TOKENS and not (slash or own.endswith("/")):
                opened, attributes, texts = name, own, [text]
            elif name in _SENTENCES and tokens:
                yield tokens
                tokens = []
            elif name in _ROOTS:
                is_whole = bool(slash)
    if opened or tokens or not is_whole:
        raise found.error("ends before its last tags are closed. Get a whole copy.", number)
    if keys and found.source.keys:
        problem = f"{found.source.name} has no instance {next(iter(keys))}. Give its own key file."
        raise InputError(problem, found.source.keys.name)


def _token(name: str, values: dict[str, str], text: str, keys: dict[str, list[str]]) -> Token:
    tag, lemma = values.get("pos", ""), values.get("lemma", "").lower()
    pos = _PART_OF_SPEECH.get(tag) or _PART_OF_SPEECH.get(tag[:2], "")
    if name == "instance":
        instance = values.get("id", "")
        return Token(text, tag, lemma, pos, tuple(keys.pop(instance, ())) or None, instance)
    if "pn" in values:  # SemCor gives a name the sense of "person", "group" or "location".
        return Token(text, tag)
    if senses := values.get("lexsn"):
        own = (_ADJECTIVE_MARKER.sub("", f"{lemma}%{sense}") for sense in senses.split(";"))
        return Token(text, tag, lemma, _PART_OF_SPEECH.get(senses[0], ""), tuple(own))
    is_auxiliary = tag == "VERB" and lemma in _AUXILIARIES
    if is_auxiliary or not pos or values.get("cmd") == "ignore" or values.get("ot") == "notag":
        return Token(text, tag or ".", lemma)
    return Token(text, tag, lemma, "" if tag.startswith("NNP") else pos, None)


def _read_keys(source: Source, encoding: str | None) -> dict[str, list[str]]:
    keys: dict[str, list[str]] = {}
    for number, line in encodings.lines(source, encoding):
        if fields := line.split():
            if len(fields) < 2 or not all(map(_SENSE_KEY.fullmatch, fields[1:])):
                problem = "expected an id and sense keys, as in `d0.s0.t0 eat%2:34:00::`."
                raise InputError(f"{problem} Fix the row.", source.name, number)
            keys.setdefault(fields[0], []).extend(fields[1:])
    return keys


def _fit(sample: Sample) -> Fit:
    is_marked_up = sample.text.lstrip().startswith("<")
    return Fit.CERTAIN if is_marked_up and _SIGNATURE.search(sample.text) else Fit.NONE


def _sentences(found: Input) -> Iterator[Sentence]:
    """For the other commands, to which a phrase is one word."""
    tagset = "penn" if re.search(r"<wf\b[^<>]*\bcmd ?=", found.sample().text) else "universal"
    for tokens in token_sentences(found):
        words, tags = [x.text.replace(" ", "_") for x in tokens], [x.tag for x in tokens]
        sentence = tagged_sentence(words, tags, tagset)
        sentence.senses = {at: token.keys[0] for at, token in enumerate(tokens) if token.keys}
        yield sentence


FORMAT = Format(
    "semcor", "text with WordNet senses", Gives.SENTENCES, _fit, _sentences, unit="sentence"
)
