"""Cutting a very long sentence, such as a transcript without punctuation, into pieces.

Attaching a sentence's PPs takes time that grows with the square of its length. Piece by piece, it is
linear in the text.
"""

from collections.abc import Iterator, Sequence

from wsdcluster.data.sentence import Sentence
from wsdcluster.text.punctuation import is_punctuation

MAX_SENTENCE_LENGTH = 150  # Words.


def pieces(sentence: Sentence) -> Iterator[tuple[int, Sentence]]:
    """Each piece with the position of its first word. A short sentence is its own only piece.

    A piece ends at punctuation if its second half has any. It has words and tags, but no tree.
    """
    size = len(sentence.words)
    if size <= MAX_SENTENCE_LENGTH:
        yield 0, sentence
        return
    kinds = sentence.kinds or "".join("N."[is_punctuation(word)] for word in sentence.words)
    start = 0
    while start < size:
        stop = start + MAX_SENTENCE_LENGTH
        if stop < size:
            stop = kinds.rfind(".", start + MAX_SENTENCE_LENGTH // 2, stop) + 1 or stop
        own = slice(start, stop)
        columns = sentence.words[own], sentence.tags[own], sentence.kinds[own], sentence.lemmas[own]
        yield start, Sentence(*columns, nouns_lead=sentence.nouns_lead)
        start = stop


def take_tags(sentence: Sentence, tagged: Sequence[Sentence]) -> None:
    """Give a sentence without kinds the tags and kinds that its pieces have been given."""
    if not sentence.kinds:
        sentence.tags = [tag for piece in tagged for tag in piece.tags]
        sentence.kinds = "".join(piece.kinds for piece in tagged)
