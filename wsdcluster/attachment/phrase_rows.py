"""The rows of `attach --json`: one for each PP, and one for each link between a compound's nouns.

Both have the same columns. A compound has no preposition, and its `noun` is the modifier. There, a name
of several words is one noun. A word's extent is its first and last position.
"""

from collections.abc import Sequence
from typing import Any

from wsdcluster.attachment.link import Link
from wsdcluster.data.ambiguity import COMPOUND
from wsdcluster.data.sentence import Sentence
from wsdcluster.io.conll_blocks import ID
from wsdcluster.io.export.conllu_writer import text_of_rows
from wsdcluster.text.subtrees import Extent, extents

_SEPARATORS = set(
    ",;:.!?-–—…"
)  # They are left off the ends of a phrase, unlike quotes and brackets.


def phrase_rows(
    sentence: Sentence, links: Sequence[Link], lemmas: Sequence[str]
) -> list[dict[str, Any]]:
    """The sentence must have its rows of CoNLL-U."""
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
        row[f"{role}_token"] = place and int(sentence.word_rows[place[1]][ID])
        row[f"{role}_span"] = span(place)
    for role in ("noun", "head"):
        first, last = places[role] or whole
        row[f"{role}_lemma"] = " ".join(lemmas[first : last + 1])
    return row | {"phrase": _text(sentence, whole), "phrase_span": span(whole)}


def _text(sentence: Sentence, extent: Extent) -> str:
    first, last = extent
    if not sentence.text:
        return text_of_rows(sentence.rows, *(int(sentence.word_rows[at][ID]) for at in extent))
    origin = sentence.spans[0][0]
    return sentence.text[sentence.spans[first][0] - origin : sentence.spans[last][1] - origin]


def _trimmed(sentence: Sentence, extent: Extent) -> Extent:
    first, last = extent
    while first < last and _SEPARATORS.issuperset(sentence.words[first]):
        first += 1
    while first < last and _SEPARATORS.issuperset(sentence.words[last]):
        last -= 1
    return first, last
