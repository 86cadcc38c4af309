"""What `parse` gives: a sentence with its tree, as lists, as rows, as CoNLL-U and as a picture."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from wsdcluster.attachment.arc_picture import arc_picture
from wsdcluster.attachment.attached import Attached
from wsdcluster.attachment.link import Link
from wsdcluster.attachment.linking import tree_links
from wsdcluster.attachment.parser_pass import Analysis
from wsdcluster.data.sentence import Sentence, Span
from wsdcluster.data.tagsets import universal_tags
from wsdcluster.io.export.conllu_writer import as_conllu, set_note
from wsdcluster.io.export.tree_rows import write_tree
from wsdcluster.text.pps import ScoredPP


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
    _phrases: list[ScoredPP]

    @classmethod
    def of(cls, sentence: Sentence, analysis: Analysis, number: int) -> "ParsedSentence":
        tags = universal_tags(sentence.tags, analysis.tags, sentence.words, sentence.kinds)
        return cls(number, tags, sentence, analysis.phrases)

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
        sentence = self._sentence
        write_tree(sentence, self.tags, self.number)
        for phrase in self._phrases:
            if phrase.head is not None and phrase.head != phrase.noun:
                probability = min(1.0, phrase.heads[phrase.head])
                set_note(sentence.word_rows[phrase.noun], "PPProb", f"{probability:.3f}")
        return as_conllu(sentence)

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
        write_tree(self._sentence, self.tags, self.number)
        rows = Attached(self._sentence, tree_links(self._phrases)).pps()
        return [{"sentence": self.number, **row} for row in rows]

    def _repr_html_(self) -> str:
        arcs = enumerate(zip(self.heads, self.relations, strict=True))
        links = [Link(at, head, relation) for at, (head, relation) in arcs if head >= 0]
        return arc_picture(self.words, links, self.tags)
