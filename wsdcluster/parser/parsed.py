"""What `parse` and `attach` give: sentences with their arcs, one at a time or in batches."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, pairwise
from typing import Any, Protocol, TypeVar

import numpy as np

from wsdcluster.core.sentence import Sentence, Span
from wsdcluster.io.conllu_writer import as_conllu, set_note, write_tree
from wsdcluster.parser.links import Link, arc_picture, phrase_rows, tree_links
from wsdcluster.parser.parser_pass import Analysis
from wsdcluster.parser.phrases import phrases_of_tree
from wsdcluster.text import pps, writing
from wsdcluster.text.annotated import NONE, Annotated

_MAX_SENTENCES_SHOWN = 20

T = TypeVar("T", covariant=True)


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
