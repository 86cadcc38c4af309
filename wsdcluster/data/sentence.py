"""A sentence with as much annotation as its file had."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from wsdcluster.data.tagsets import kinds_of

Span = tuple[int, int]  # Offsets in characters: of the first, and of the one after the last.


class Multiword(NamedTuple):
    """A token that stands for the words from `first` to `last`, as "del" does for "de el"."""

    first: int
    last: int
    form: str


@dataclass(slots=True)
class Sentence:
    """A sentence as parallel lists with an item for each word. Missing annotation is empty.

    Each stage that learns more of a sentence, such as its tags, fills that in.

    Trees follow Universal Dependencies: a preposition depends on its noun, as its `case`.

    Attributes:
        words: The tokens, in Unicode's NFC.
        tags: Their part-of-speech tags, in the file's tagset.
        kinds: A coarse part-of-speech letter for each word, such as N (noun), M (name) or V (verb).
            `tagsets` lists them.
        lemmas: Their lemmas.
        heads: The position of each word's head, from 0, or -1 for the root.
        relations: Each word's dependency relation to its head.
        nouns_lead: Whether nouns come before their modifiers, as in Spanish.
        was_converted: Whether the file's tree had prepositions as the heads of their nouns.
        senses: The sense of each word that has one, by its position.
        multiwords: The tokens that were split into several words.
        document: The id of its record, or else the name of its file.
        text: Its characters as they were written, if it comes from raw text.
        spans: Where each word's token stands in the document.
        comments: Its comment lines in CoNLL-U.
        rows: Its other lines in CoNLL-U, each as ten cells, exactly as they were read.
        word_rows: Those of `rows` that are its words, and not multiword tokens or empty nodes.
    """

    words: list[str]
    tags: list[str] = field(default_factory=list)
    kinds: str = ""
    lemmas: list[str] = field(default_factory=list)
    heads: list[int] = field(default_factory=list)
    relations: list[str] = field(default_factory=list)
    nouns_lead: bool = False
    was_converted: bool = False
    multiwords: Sequence[Multiword] = ()
    document: str = ""
    text: str = ""
    spans: Sequence[Span] = ()
    comments: Sequence[str] = ()
    rows: Sequence[list[str]] = ()
    word_rows: Sequence[list[str]] = ()
    senses: Mapping[int, str] | None = None

    def without_tree(self) -> "Sentence":
        return replace(self, heads=[], relations=[])

    def written(self, at: int) -> str:
        """The word at a position as its text has it, unless it is part of a multiword token."""
        if not self.text or any(each.first <= at <= each.last for each in self.multiwords):
            return self.words[at]
        (start, end), origin = self.spans[at], self.spans[0][0]
        written = self.text[start - origin : end - origin]
        return written if len(written.split()) == 1 else self.words[at]  # Broken at a line's end.

    def term(self, at: int) -> str:
        """The word at a position as it is counted: a name as written, else its lower-case lemma."""
        return self.words[at] if self.kinds[at] == "M" else (self.lemmas or self.words)[at].lower()

    def terms(self) -> list[str]:
        """The words as they are counted: lemmas where known, and capitals only on names."""
        return [
            word if kind == "M" else lemma.lower()
            for word, lemma, kind in zip(
                self.words, self.lemmas or self.words, self.kinds, strict=True
            )
        ]


def tagged_sentence(words: list[str], tags: list[str], tagset: str | None) -> Sentence:
    """A sentence from words and tags.

    Without a known `tagset` it has no `kinds`, so its tags can evaluate clusters but no triples can
    be extracted from it.
    """
    kinds = kinds_of(words, tags, tagset) if tagset and tags else ""
    return Sentence(words, tags, kinds, nouns_lead=tagset == "eagles")
