"""Text with a part-of-speech tag on each word, as `word/TAG`, `word_TAG` or `word|TAG`, in any tagset.

The/DT pilot/NN turned/VBD back/RB
The/DT crew/NN slept/VBD
"""

from collections.abc import Iterator, Sequence

from wsdcluster.data.sentence import Sentence, tagged_sentence
from wsdcluster.data.tagsets import detect_tagset, look_like_tags
from wsdcluster.io.heuristics import fraction
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample, counted


def _tokens(lines: Sequence[str]) -> tuple[list[str], str]:
    """The first tokens, and the character that joins words to tags."""
    tokens = " ".join(lines[:60]).split()[:1000]
    return tokens, max("/_|", key=lambda mark: sum(mark in token for token in tokens))


def _split(token: str, separator: str) -> tuple[str, str]:
    """The word and the tag. In Moses's factored text, further `|` fields may follow the tag."""
    word, _, tag = token.rpartition(separator)
    if separator == "|" and "|" in word[1:]:
        word, tag = token.split("|")[:2]
    return word, tag


def _tagset(tokens: list[str], separator: str) -> str | None:
    return detect_tagset(_split(t, separator)[1] if separator in t else "?" for t in tokens)


def _fit(sample: Sample) -> Fit:
    tokens, separator = _tokens(sample.lines)
    joined = fraction(tokens, lambda token: separator in token)
    if joined >= 0.5 and _tagset(tokens, separator):
        return Fit.CERTAIN
    has_several_per_line = len(tokens) > 1.5 * min(60, len(sample.lines))
    tags = [_split(token, separator)[1] for token in tokens]
    return (
        Fit.CLEAR if joined >= 0.95 and has_several_per_line and look_like_tags(tags) else Fit.NONE
    )


def _sentences(found: Input) -> Iterator[Sentence]:
    tokens, separator = _tokens(found.sample().lines)
    tagset = _tagset(tokens, separator)
    found.details = f"{tagset or 'unknown'} tags"
    for number, line in found.lines():
        pairs = [_split(token, separator) for token in line.split()]
        untagged = [x for x, pair in zip(line.split(), pairs, strict=True) if not all(pair)]
        if untagged:
            problem = f"{untagged[0]!r} is not `word{separator}TAG`. Tag it, or pass --format text."
            found.reject(found.error(problem, number))
        elif pairs:
            yield tagged_sentence([word for word, _ in pairs], [tag for _, tag in pairs], tagset)


FORMAT = Format(
    name="tagged",
    title="tagged text",
    gives=Gives.SENTENCES,
    fit=_fit,
    read=lambda found: counted(found, _sentences(found)),
    unit="sentence",
)
