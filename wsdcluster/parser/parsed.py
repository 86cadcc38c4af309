"""What `parse` and `attach` give: sentences with their arcs, as data, as CoNLL-U and as a picture."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from itertools import accumulate, count, pairwise
from typing import Any, Protocol, TypeVar

import numpy as np

from wsdcluster.core.ambiguity import COMPOUND
from wsdcluster.core.sentence import Extent, Sentence, Span, extents
from wsdcluster.io.conllu_writer import as_conllu, set_note, text_of_rows, write_tree
from wsdcluster.io.formats.conllu import ID
from wsdcluster.parser.parser_pass import Analysis
from wsdcluster.parser.phrases import phrases_of_tree
from wsdcluster.text import pps, writing
from wsdcluster.text.annotated import NONE, Annotated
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

_MAX_SENTENCES_SHOWN = 20

T = TypeVar("T", covariant=True)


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


@dataclass(slots=True)
class Attached:
    """One sentence with its links.

    Attributes:
        sentence: The sentence.
        links: The arcs of its PPs and compounds.
    """

    sentence: Sentence
    links: list[Link]
    _lemmas: Sequence[str] = field(default=(), compare=False)
    _conllu: str = field(default="", compare=False)

    @property
    def words(self) -> list[str]:
        """The tokens."""
        return self.sentence.words

    def __repr__(self) -> str:
        return f"Attached(words={self.words}, links={self.links})"

    def conllu(self) -> str:
        """The sentence as CoNLL-U text."""
        return self._conllu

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
        return phrase_rows(self.sentence, self.links, self._lemmas) if self.links else []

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


@dataclass(slots=True, eq=False)
class ParsedSentence:
    """One sentence. Its lists have an item for each word, and positions count from 0.

    Attributes:
        number: Its place in the input, from 1.
        tags: The universal part-of-speech tags.
    """

    number: int
    tags: list[str]
    _sentence: Sentence
    _probabilities: list[float]
    _conllu: str

    @property
    def words(self) -> list[str]:
        """The words. A contraction such as Spanish "del" is two."""
        return self._sentence.words

    @property
    def lemmas(self) -> list[str]:
        """Their lemmas."""
        return self._sentence.lemmas

    @property
    def heads(self) -> list[int]:
        """The position of each word's head, or -1 for the root."""
        return self._sentence.heads

    @property
    def relations(self) -> list[str]:
        """Each word's relation to its head."""
        return self._sentence.relations

    @property
    def document(self) -> str:
        """The id of the sentence's record, or else the name of its file."""
        return self._sentence.document

    @property
    def spans(self) -> list[Span]:
        """Where each word's token starts and ends in the document. Empty if that is not known."""
        return list(self._sentence.spans)

    @property
    def spaces(self) -> list[bool]:
        """Whether white space follows each word."""
        spans = self._sentence.spans
        touches_next = [end == start for (_, end), (start, _) in pairwise(spans)]
        return [not each for each in touches_next] + [True] * (len(self.words) - len(touches_next))

    def __repr__(self) -> str:
        return f"ParsedSentence(words={self.words}, heads={self.heads}, relations={self.relations})"

    def conllu(self) -> str:
        """The sentence as CoNLL-U text. The noun of a PP has its head's probability in MISC."""
        return self._conllu

    def rows(self) -> list[dict[str, Any]]:
        """A row for each word, as `parse --json` prints them. Ids count from 1, as in CoNLL-U."""
        spans: Sequence[Any] = self._sentence.spans or [(None, None)] * len(self.words)
        columns = self.words, self.lemmas, self.tags, self.heads, self.relations, spans
        return [
            {
                "document": self.document,
                "sentence": self.number,
                "id": number,
                "word": word,
                "lemma": lemma,
                "tag": tag,
                "head": head + 1,
                "relation": relation,
                "start": start,
                "end": end,
            }
            for number, (word, lemma, tag, head, relation, (start, end)) in enumerate(
                zip(*columns, strict=True), 1
            )
        ]

    def pps(self) -> list[dict[str, Any]]:
        """A row for each PP, as `attach --json` prints them."""
        links = tree_links(phrases_of_tree(self._sentence, self._probabilities))
        rows = Attached(self._sentence, links, self.lemmas).pps()
        return [{"sentence": self.number, **row} for row in rows]

    def _repr_html_(self) -> str:
        arcs = enumerate(zip(self.heads, self.relations, strict=True))
        links = [Link(at, head, relation) for at, (head, relation) in arcs if head >= 0]
        return arc_picture(self.words, links, self.tags)


class SentenceBatch(Protocol[T]):
    """The results for some sentences, which are numbered from `first`."""

    @property
    def size(self) -> int: ...

    def numbered(self, first: int) -> Iterator[T]: ...

    def conllu(self, first: int) -> writing.Column:
        """The text of each sentence."""

    def json(self, first: int) -> bytes:
        """Rows, on lines that commas divide."""


@dataclass
class ParsedBatch:
    """A `SentenceBatch` of `parse`."""

    analysis: Analysis

    @property
    def size(self) -> int:
        return len(self.analysis.passage.lengths)

    def numbered(self, first: int) -> Iterator[ParsedSentence]:
        passage, probabilities = self.analysis.passage, self.analysis.probabilities
        if not self.size or probabilities is None:
            return iter(())
        columns = passage.by_sentence(probabilities.tolist()), self.conllu(first).to_pylist()
        return map(
            ParsedSentence, count(first), passage.spelled(self._tags), passage.sentences, *columns
        )

    def conllu(self, first: int) -> writing.Column:
        passage = self.analysis.passage
        if not self.size:
            return writing.column([])
        probabilities = pp_links(self.analysis)[1]
        if not passage.has_rows:
            notes = writing.probability_notes("PPProb", probabilities)
            return writing.conllu(passage, first, notes, self._tags)
        columns = passage.spelled(self._tags), passage.by_sentence(probabilities.tolist())
        return writing.column(list(map(_with_own_rows, passage.sentences, *columns, count(first))))

    def json(self, first: int) -> bytes:
        return writing.word_rows(self.analysis.passage, first, self._tags) if self.size else b""

    @cached_property
    def _tags(self) -> np.ndarray:
        return self.analysis.universal_tags()


def _with_own_rows(tree: Sentence, tags: list[str], probabilities: list[float], number: int) -> str:
    write_tree(tree, tags, number)
    for row, probability in zip(tree.word_rows, probabilities, strict=True):
        if probability >= 0:  # It is not NaN.
            set_note(row, "PPProb", f"{probability:.3f}")
    return as_conllu(tree)


def pp_links(analysis: Analysis) -> tuple[Annotated, np.ndarray]:
    """The parsed passage with only the links of its PPs, and [words] their nouns' probabilities, or NaN."""
    passage, strings = analysis.passage, analysis.passage.strings
    assert passage.relations is not None and analysis.probabilities is not None
    prepositions, nouns, heads = pps.marked_nouns(passage)
    linked = nouns[heads != nouns]
    own_heads, relations = np.full((2, len(passage.words)), NONE)
    own_heads[prepositions], relations[prepositions] = nouns, strings["case"]
    own_heads[linked] = heads[heads != nouns]
    relations[linked] = strings.mapped(pps.relation_type, passage.relations[linked])
    probabilities = np.full(len(passage.words), np.nan)
    probabilities[linked] = analysis.probabilities[linked].clip(max=1)
    return replace(passage, heads=own_heads, relations=relations), probabilities


def numbered_sentences(batches: Iterable[SentenceBatch[T]]) -> Iterator[T]:
    """Numbered from 1."""
    first = 1
    for batch in batches:
        yield from batch.numbered(first)
        first += batch.size


def tree_links(phrases: list[ScoredPP]) -> list[Link]:
    """The links of the PPs whose heads a parser has decoded."""
    links = [Link(at, phrase.noun, "case") for phrase in phrases for at in phrase.prepositions]
    for phrase in phrases:
        if (head := phrase.head) is not None and head != phrase.noun:
            probability = min(1.0, phrase.heads[head])
            links.append(Link(phrase.noun, head, phrase.relation, probability, phrase))
    return sorted(links, key=lambda link: link.dependent)
