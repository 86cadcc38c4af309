"""A sentence's dependency arcs as an SVG picture, for a notebook."""

from collections.abc import Sequence
from html import escape
from itertools import accumulate

from wsdcluster.attachment.link import Link

# The picture's measures, in pixels.
_LETTER_WIDTH = 8.5
_WORD_GAP = 14
_LEVEL_HEIGHT = 24  # Between an arc and the one above it.
_TEXT_HEIGHT = 26
_TAG_HEIGHT = 16
_MIN_TAGGED_WIDTH = (
    5  # In letters: room for a tag, and for the relation of an arc to the next word.
)


def arc_picture(words: Sequence[str], links: Sequence[Link], tags: Sequence[str] = ()) -> str:
    """If some links have a probability, the others are drawn faintly. `tags` stand under the words."""
    least = _MIN_TAGGED_WIDTH if tags else 0
    widths = [_LETTER_WIDTH * max(len(word), least) + _WORD_GAP for word in words]
    middles = [stop - w / 2 for stop, w in zip(accumulate(widths), widths, strict=True)]
    levels = _levels(links)
    baseline = _LEVEL_HEIGHT * max(levels.values(), default=0) + 14
    parts = [
        f'<text x="{x:.0f}" y="{baseline + drop}" font-size="{size}">{escape(text)}</text>'
        for line, drop, size in ((words, 18, 14), (tags, 18 + _TAG_HEIGHT, 11))
        for x, text in zip(middles, line, strict=False)
    ]
    has_probabilities = any(link.probability is not None for link in links)
    for link, level in levels.items():
        start, stop = middles[link.head], middles[link.dependent]
        start += 4 if start < stop else -4
        top = baseline - _LEVEL_HEIGHT * level
        probability_text = "" if link.probability is None else f" {link.probability:.2f}"
        opacity = 0.5 if has_probabilities and not probability_text else 1
        parts.append(
            f'<g opacity="{opacity}"><path fill="none" stroke="currentColor" '
            f'd="M{start:.0f} {baseline}V{top}H{stop:.0f}V{baseline}m-3-6 3 6 3-6"/>'
            f'<text x="{(start + stop) / 2:.0f}" y="{top - 3}" font-size="11">'
            f"{escape(link.relation)}{probability_text}</text></g>"
        )
    height = baseline + _TEXT_HEIGHT + (_TAG_HEIGHT if tags else 0)
    return (
        f'<div style="overflow-x:auto"><svg xmlns="http://www.w3.org/2000/svg" role="img" '
        f'width="{sum(widths):.0f}" height="{height}" style="max-width:none" '
        f'fill="currentColor" font-family="monospace" text-anchor="middle">'
        f"{''.join(parts)}</svg></div>"
    )


def _levels(links: Sequence[Link]) -> dict[Link, int]:
    """Each arc is drawn above the shorter ones that it overlaps."""
    levels: dict[Link, int] = {}
    spans = {link: sorted((link.head, link.dependent)) for link in links}
    for link, (low, high) in sorted(spans.items(), key=lambda pair: pair[1][1] - pair[1][0]):
        below = (
            n for other, n in levels.items() if spans[other][0] < high and low < spans[other][1]
        )
        levels[link] = 1 + max(below, default=0)
    return levels
