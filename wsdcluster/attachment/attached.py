"""What `attach` gives: sentences with their links, as data, as CoNLL-U and as a picture."""

from dataclasses import dataclass, field
from html import escape
from itertools import accumulate
from typing import Any

from wsdcluster.io.export.conllu_blocks import Block

_LETTER, _GAP, _LEVEL, _TEXT = 8.5, 14, 24, 26  # Pixels.
_MOST_SHOWN = 20


@dataclass(frozen=True, slots=True)
class Link:
    """Positions count from 0. Only a decision has a probability."""

    dependent: int
    head: int
    relation: str
    probability: float | None = None


@dataclass(slots=True)
class Attached:
    words: list[str]
    links: list[Link]
    block: Block = field(repr=False)

    def conllu(self) -> str:
        return str(self.block)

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

    def _repr_html_(self) -> str:
        widths = [_LETTER * len(word) + _GAP for word in self.words]
        middles = [stop - w / 2 for stop, w in zip(accumulate(widths), widths, strict=True)]
        levels = _levels(self.links)
        ground = _LEVEL * max(levels.values(), default=0) + 14
        parts = [
            f'<text x="{x:.0f}" y="{ground + 18}" font-size="14">{escape(word)}</text>'
            for x, word in zip(middles, self.words, strict=True)
        ]
        for link, level in levels.items():
            start, stop, top = middles[link.head], middles[link.dependent], ground - _LEVEL * level
            start += 4 if start < stop else -4
            sure = "" if link.probability is None else f" {link.probability:.2f}"
            parts.append(
                f'<g opacity="{1 if sure else 0.5}"><path fill="none" stroke="currentColor" '
                f'd="M{start:.0f} {ground}V{top}H{stop:.0f}V{ground}m-3-6 3 6 3-6"/>'
                f'<text x="{(start + stop) / 2:.0f}" y="{top - 3}" font-size="11">'
                f"{escape(link.relation)}{sure}</text></g>"
            )
        return (
            f'<div style="overflow-x:auto"><svg xmlns="http://www.w3.org/2000/svg" role="img" '
            f'width="{sum(widths):.0f}" height="{ground + _TEXT}" style="max-width:none" '
            f'fill="currentColor" font-family="monospace" text-anchor="middle">'
            f"{''.join(parts)}</svg></div>"
        )


class AttachedText(list[Attached]):
    """A list of sentences that shows their arcs in a notebook."""

    def conllu(self) -> str:
        return "".join(sentence.conllu() for sentence in self)

    def rows(self) -> list[dict[str, Any]]:
        return [{"sentence": n, **row} for n, each in enumerate(self, 1) for row in each.rows()]

    def _repr_html_(self) -> str:
        more = f"<p>and {len(self) - _MOST_SHOWN:,} more</p>" if len(self) > _MOST_SHOWN else ""
        return "".join(sentence._repr_html_() for sentence in self[:_MOST_SHOWN]) + more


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
