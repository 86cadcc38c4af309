"""The PPs of a passage with the probabilities of their likeliest heads, as arrays.

Words are positions in the passage. Shapes: P PPs, H heads that are listed for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from wsdcluster.core.ambiguity import Decision
from wsdcluster.core.sentence import Sentence, extents
from wsdcluster.text import pps
from wsdcluster.text.annotated import NONE, Annotated
from wsdcluster.text.pps import ScoredPP

MAX_HEADS = 6
SOURCES = "sentences", "words"  # Of an ensemble's logits: the networks, and a word-level model.


@dataclass(frozen=True)
class ScoredPhrases:
    """They are in the order of their prepositions.

    Attributes:
        preposition: [P]
        noun: [P]
        heads: [P, H] filled up with NONE. A PP's own noun means "no head".
        probabilities: [P, H] with 0 for NONE.
        logits: [P, H, sources] if an ensemble gave the probabilities, and else NaN.
        decisions: By PP, those of other methods of the chain.
    """

    preposition: np.ndarray
    noun: np.ndarray
    heads: np.ndarray
    probabilities: np.ndarray
    logits: np.ndarray
    decisions: dict[int, Decision] = field(default_factory=dict)

    @classmethod
    def of(
        cls, preposition: np.ndarray, noun: np.ndarray, heads: np.ndarray, probabilities: np.ndarray
    ) -> "ScoredPhrases":
        order, logits = preposition.argsort(), np.full((*heads.shape, len(SOURCES)), np.nan)
        return cls(preposition[order], noun[order], heads[order], probabilities[order], logits)

    def __len__(self) -> int:
        return len(self.noun)

    def nearest(self) -> np.ndarray:
        """The numbers of the PPs with the nearest preposition of each noun, or the later of two."""
        order = np.lexsort((-self.preposition, abs(self.noun - self.preposition), self.noun))
        return order[np.diff(self.noun[order], prepend=NONE) > 0]

    def by_sentence(
        self, passage: Annotated, chosen: np.ndarray | None = None
    ) -> list[list[ScoredPP]]:
        """All the PPs or the `chosen` ones, with positions in their sentences."""
        rows = np.arange(len(self)) if chosen is None else chosen
        found: list[list[ScoredPP]] = [[] for _ in passage.lengths]
        noun, heads = self.noun[rows], self.heads[rows]
        start, logits = passage.start[noun], self.logits[rows].swapaxes(1, 2)
        columns = (
            *(rows, passage.sentence[noun], self.preposition[rows] - start, noun - start),
            *(heads != NONE, heads - start[:, None], self.probabilities[rows], logits),
            ~np.isnan(logits[:, 0, 0]),
        )
        for row, sentence, preposition, at, exist, own, shares, terms, is_blended in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            listed = (dict(compress(zip(own, x, strict=True), exist)) for x in (shares, *terms))
            phrase = ScoredPP([preposition], at, next(listed), decision=self.decisions.get(row))
            phrase.logits = dict(zip(SOURCES, listed, strict=True)) if is_blended else {}
            found[sentence].append(phrase)
        return found


def phrases_of_tree(
    tree: Sentence, probabilities: Sequence[float], scored: Sequence[ScoredPP] = ()
) -> list[ScoredPP]:
    """The PPs of a parser's tree, by their nouns. `probabilities` are those of each word's head."""
    by_noun, found = {phrase.noun: phrase for phrase in scored}, dict[int, ScoredPP]()
    for pp in pps.case_markers(tree):
        noun = pp.noun
        if noun in found:
            found[noun].prepositions.append(pp.preposition)
            continue
        phrase = found[noun] = by_noun.get(noun) or ScoredPP([], noun, {})
        phrase.prepositions = [pp.preposition]
        phrase.head = noun if pp.head is None else pp.head
        phrase.relation = pps.relation_type(tree.relations[noun])
        phrase.heads.setdefault(phrase.head, 0.0 if pp.head is None else probabilities[noun])
    subtrees = extents(tree.heads) if found else []
    for noun, phrase in found.items():
        phrase.extent = subtrees[noun]
    return [found[noun] for noun in sorted(found)]
