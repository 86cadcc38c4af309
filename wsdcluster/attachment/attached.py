"""What `attach` gives: sentences with their links, as data, as CoNLL-U and as a picture."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from html import escape
from itertools import accumulate
from typing import Any

from wsdcluster.data.sentence import Sentence
from wsdcluster.io.conll_blocks import ID
from wsdcluster.io.export.conllu_writer import as_conllu
from wsdcluster.text.pps import ScoredPP

# The picture's measures, in pixels.
_LETTER_WIDTH = 8.5
_WORD_GAP = 14
_LEVEL_HEIGHT = 24  # Between an arc and the one above it.
_TEXT_HEIGHT = 26
_MAX_SENTENCES_SHOWN = 20


@dataclass(frozen=True, slots=True)
class Link:
    """A dependency arc between two word positions, which count from 0.

    `probability` is None unless the model chose among several heads for this arc. `phrase` has the
    scores of all the heads of a PP.
    """

    dependent: int
    head: int
    relation: str
    probability: float | None = None
    phrase: ScoredPP | None = field(default=None, compare=False, repr=False)


@dataclass(slots=True)
class Attached:
    """One sentence with its links.

    Attributes:
        sentence: The sentence, with the links written into its rows of CoNLL-U.
        links: The arcs of its PPs and compounds.
    """

    sentence: Sentence
    links: list[Link]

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
        """A row for each PP, with its document and the spans of its words there, if those are known."""
        sentence, rows = self.sentence, []
        for preposition, link in self.pp_links():
            row: dict[str, Any] = {"document": sentence.document}
            places = {"preposition": preposition, "noun": link.dependent, "head": link.head}
            row |= {role: sentence.written(at) for role, at in places.items()}
            row |= {"relation": link.relation, "probability": link.probability}
            for role, at in places.items():
                row[f"{role}_token"] = int(sentence.word_rows[at][ID])
                row[f"{role}_span"] = list(sentence.spans[at]) if sentence.spans else None
            rows.append(row)
        return rows

    def pp_links(self) -> list[tuple[int, Link]]:
        """For each PP, the preposition nearest to its noun, and the link from that noun to its head."""
        return [(link.phrase.nearest_preposition, link) for link in self.links if link.phrase]

    def _repr_html_(self) -> str:
        widths = [_LETTER_WIDTH * len(word) + _WORD_GAP for word in self.words]
        middles = [stop - w / 2 for stop, w in zip(accumulate(widths), widths, strict=True)]
        levels = _levels(self.links)
        baseline = _LEVEL_HEIGHT * max(levels.values(), default=0) + 14
        parts = [
            f'<text x="{x:.0f}" y="{baseline + 18}" font-size="14">{escape(word)}</text>'
            for x, word in zip(middles, self.words, strict=True)
        ]
        for link, level in levels.items():
            start, stop, top = (
                middles[link.head],
                middles[link.dependent],
                baseline - _LEVEL_HEIGHT * level,
            )
            start += 4 if start < stop else -4
            probability_text = "" if link.probability is None else f" {link.probability:.2f}"
            parts.append(
                f'<g opacity="{1 if probability_text else 0.5}"><path fill="none" stroke="currentColor" '
                f'd="M{start:.0f} {baseline}V{top}H{stop:.0f}V{baseline}m-3-6 3 6 3-6"/>'
                f'<text x="{(start + stop) / 2:.0f}" y="{top - 3}" font-size="11">'
                f"{escape(link.relation)}{probability_text}</text></g>"
            )
        return (
            f'<div style="overflow-x:auto"><svg xmlns="http://www.w3.org/2000/svg" role="img" '
            f'width="{sum(widths):.0f}" height="{baseline + _TEXT_HEIGHT}" style="max-width:none" '
            f'fill="currentColor" font-family="monospace" text-anchor="middle">'
            f"{''.join(parts)}</svg></div>"
        )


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


def pp_rows(sentences: Iterable[Attached]) -> Iterator[dict[str, Any]]:
    """A row for each PP, with the number of its sentence, which counts from 1."""
    return ({"sentence": n, **row} for n, each in enumerate(sentences, 1) for row in each.pps())


def _levels(links: list[Link]) -> dict[Link, int]:
    """Each arc is drawn above the shorter ones that it overlaps."""
    levels: dict[Link, int] = {}
    spans = {link: sorted((link.head, link.dependent)) for link in links}
    for link, (low, high) in sorted(spans.items(), key=lambda pair: pair[1][1] - pair[1][0]):
        below = (
            n for other, n in levels.items() if spans[other][0] < high and low < spans[other][1]
        )
        levels[link] = 1 + max(below, default=0)
    return levels
