"""A sentence with as much annotation as its file had."""

from dataclasses import dataclass, field

from wsdcluster.data.tagsets import kinds_of


@dataclass(slots=True)
class Sentence:
    """A sentence as parallel lists with an item for each word. Missing annotation is empty.

    Trees follow Universal Dependencies: a preposition depends on its noun, as its `case`.

    Attributes:
        words: The tokens as written.
        tags: Their part-of-speech tags, in the file's tagset.
        kinds: A coarse part-of-speech letter for each word, such as N (noun), M (name) or V (verb).
            `tagsets` lists them.
        lemmas: Their lemmas.
        heads: The position of each word's head, from 0, or -1 for the root.
        relations: Each word's dependency relation to its head.
        nouns_lead: Whether nouns come before their modifiers, as in Spanish.
        was_converted: Whether the file's tree had prepositions as the heads of their nouns.
        lines: Each word's line number in a CoNLL-style file.
    """

    words: list[str]
    tags: list[str] = field(default_factory=list)
    kinds: str = ""
    lemmas: list[str] = field(default_factory=list)
    heads: list[int] = field(default_factory=list)
    relations: list[str] = field(default_factory=list)
    nouns_lead: bool = False
    was_converted: bool = False
    lines: list[int] = field(default_factory=list)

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
