"""What `attach` gives: sentences with their links, as data, as CoNLL-U and as a picture."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from wsdcluster.attachment.arc_picture import arc_picture
from wsdcluster.attachment.link import Link
from wsdcluster.attachment.phrase_rows import phrase_rows
from wsdcluster.data.sentence import Sentence
from wsdcluster.io.export.conllu_writer import as_conllu

_MAX_SENTENCES_SHOWN = 20


@dataclass(slots=True)
class Attached:
    """One sentence with its links.

    Attributes:
        sentence: The sentence, with the links written into its rows of CoNLL-U.
        links: The arcs of its PPs and compounds.
    """

    sentence: Sentence
    links: list[Link]
    _lemmas_of: Callable[[Sentence], list[str]] | None = field(default=None, compare=False)

    @property
    def words(self) -> list[str]:
        """The tokens."""
        return self.sentence.words

    def __repr__(self) -> str:
        return f"Attached(words={self.words}, links={self.links})"

    def conllu(self) -> str:
        """The sentence as CoNLL-U text."""
        return as_conllu(self.sentence)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each link, as `pandas.DataFrame` takes them."""
        return [
            {
                "dependent": self.words[link.dependent],
                "relation": link.relation,
                "head": self.words[link.head],
                "probability": link.probability,
                "dependent_token": link.dependent + 1,
                "head_token": link.head + 1,
            }
            for link in self.links
        ]

    def pps(self) -> list[dict[str, Any]]:
        """A row for each PP and compound: its words, lemmas and text, and their spans if known."""
        sentence = self.sentence
        if not self.links:
            return []
        lemmas = self._lemmas_of(sentence) if self._lemmas_of else sentence.lemmas or self.words
        return phrase_rows(sentence, self.links, lemmas)

    def pp_links(self) -> list[tuple[int, Link]]:
        """For each PP, the preposition nearest to its noun, and the link from that noun to its head."""
        return [(link.phrase.nearest_preposition, link) for link in self.links if link.phrase]

    def _repr_html_(self) -> str:
        return arc_picture(self.words, self.links)


class AttachedText(list[Attached]):
    """A list of sentences that shows their arcs in a notebook."""

    def conllu(self) -> str:
        """All the sentences as CoNLL-U text."""
        return "".join(sentence.conllu() for sentence in self)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each link, with the number of its sentence, which counts from 1."""
        return [{"sentence": n, **row} for n, each in enumerate(self, 1) for row in each.rows()]

    def pps(self) -> list[dict[str, Any]]:
        """A row for each PP, as `attach --json` prints them."""
        return list(pp_rows(self))

    def _repr_html_(self) -> str:
        hidden = len(self) - _MAX_SENTENCES_SHOWN
        more = f"<p>and {hidden:,} more</p>" if hidden > 0 else ""
        return "".join(sentence._repr_html_() for sentence in self[:_MAX_SENTENCES_SHOWN]) + more


def pp_rows(sentences: Iterable[Attached], first: int = 1) -> Iterator[dict[str, Any]]:
    """A row for each PP, with the number of its sentence, which counts from `first`."""
    numbered = enumerate(sentences, first)
    return ({"sentence": number, **row} for number, each in numbered for row in each.pps())
