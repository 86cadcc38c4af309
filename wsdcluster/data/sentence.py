"""A sentence with as much annotation as its file had."""

from dataclasses import dataclass, field

from wsdcluster.data.tagsets import kinds_of


@dataclass(slots=True)
class Sentence:
    """Parallel lists. `kinds` has a letter of `tagsets` for each word; a head of -1 is the root.

    Trees are held in the manner of Universal Dependencies: a preposition is its noun's `case`.
    """

    words: list[str]
    tags: list[str] = field(default_factory=list)
    kinds: str = ""
    lemmas: list[str] = field(default_factory=list)
    heads: list[int] = field(default_factory=list)
    relations: list[str] = field(default_factory=list)
    nouns_lead: bool = False
    was_converted: bool = False  # Whether its file had prepositions head their nouns.
    lines: list[int] = field(default_factory=list)  # Of each word, in a file of CoNLL's kind.

    def term(self, at: int) -> str:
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
    """Tags of an unknown tagset can still score clusters, but they give no kinds to extract by."""
    kinds = kinds_of(words, tags, tagset) if tagset and tags else ""
    return Sentence(words, tags, kinds, nouns_lead=tagset == "eagles")
