"""The links of one sentence, and how they are shown: as a picture of arcs, and as a row for each PP."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import accumulate
from typing import Any

from wsdcluster.core.ambiguity import COMPOUND
from wsdcluster.core.sentence import Extent, Sentence, extents
from wsdcluster.io.conllu_writer import text_of_rows
from wsdcluster.io.formats.conllu import ID
from wsdcluster.text.pps import ScoredPP

# The picture's measures, in pixels.
_LETTER_WIDTH = 8.5
_WORD_GAP = 14
_LEVEL_HEIGHT = 24  # Between an arc and the one above it.
_TEXT_HEIGHT = 26
_TAG_HEIGHT = 16
# In letters: room for a tag, and for the relation of an arc to the next word.
_MIN_TAGGED_WIDTH = 5

# They are left off the ends of a phrase, unlike quotes and brackets.
_SEPARATORS = set(",;:.!?-–—…")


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


def phrase_rows(
    sentence: Sentence, links: Sequence[Link], lemmas: Sequence[str]
) -> list[dict[str, Any]]:
    """The rows of `attach --json`.

    There is one for each PP, and one for each link between a compound's nouns. A compound has no
    preposition, and its `noun` is the modifier. There, a name of several words is one noun.
    """
    heads = list(sentence.heads) or [-1] * len(sentence.words)
    for link in links:
        heads[link.dependent] = link.head
    subtrees, rows = extents(heads), []
    in_compounds = {link.dependent for link in links if link.relation == COMPOUND}

    def noun_at(last: int) -> Extent:
        first = last
        while sentence.kinds[first - 1 : first + 1] == "MM" and first - 1 in in_compounds:
            first -= 1
        return first, last

    for link in links:
        noun, head = (link.dependent,) * 2, (link.head,) * 2
        if link.phrase:
            preposition = (link.phrase.nearest_preposition,) * 2
            whole = _trimmed(sentence, link.phrase.extent or subtrees[link.dependent])
        elif link.relation == COMPOUND and link.dependent < noun_at(link.head)[0]:
            preposition, noun, head = None, noun_at(link.dependent), noun_at(link.head)
            whole = subtrees[link.dependent][0], link.head
        else:
            continue
        places = {"preposition": preposition, "noun": noun, "head": head}
        rows.append(_row(sentence, link, places, whole, lemmas))
    return rows


def _row(
    sentence: Sentence,
    link: Link,
    places: dict[str, Extent | None],
    whole: Extent,
    lemmas: Sequence[str],
) -> dict[str, Any]:
    def span(place: Extent | None) -> list[int] | None:
        spans = sentence.spans
        return [spans[place[0]][0], spans[place[1]][1]] if spans and place else None

    row: dict[str, Any] = {"document": sentence.document}
    for role, place in places.items():
        is_one_word = place and place[0] == place[1]
        row[role] = place and (
            sentence.written(place[0]) if is_one_word else _text(sentence, place)
        )
    row |= {"relation": link.relation, "probability": link.probability}
    for role, place in places.items():
        row[f"{role}_token"] = place and _identifier(sentence, place[1])
        row[f"{role}_span"] = span(place)
    for role in ("noun", "head"):
        first, last = places[role] or whole
        row[f"{role}_lemma"] = " ".join(lemmas[first : last + 1])
    return row | {"phrase": _text(sentence, whole), "phrase_span": span(whole)}


def _identifier(sentence: Sentence, at: int) -> int:
    return int(sentence.word_rows[at][ID]) if sentence.word_rows else at + 1


def _text(sentence: Sentence, extent: Extent) -> str:
    first, last = extent
    if sentence.rows:
        return text_of_rows(sentence.rows, *(_identifier(sentence, at) for at in extent))
    if not sentence.text:
        return " ".join(sentence.words[first : last + 1])
    origin = sentence.spans[0][0]
    return sentence.text[sentence.spans[first][0] - origin : sentence.spans[last][1] - origin]


def _trimmed(sentence: Sentence, extent: Extent) -> Extent:
    first, last = extent
    while first < last and _SEPARATORS.issuperset(sentence.words[first]):
        first += 1
    while first < last and _SEPARATORS.issuperset(sentence.words[last]):
        last -= 1
    return first, last


def tree_links(phrases: list[ScoredPP]) -> list[Link]:
    """The links of the PPs whose heads a parser has decoded."""
    links = [Link(at, phrase.noun, "case") for phrase in phrases for at in phrase.prepositions]
    for phrase in phrases:
        if (head := phrase.head) is not None and head != phrase.noun:
            probability = min(1.0, phrase.heads[head])
            links.append(Link(phrase.noun, head, phrase.relation, probability, phrase))
    return sorted(links, key=lambda link: link.dependent)
