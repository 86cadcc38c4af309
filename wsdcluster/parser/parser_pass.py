"""One pass of a trained parser over a text: words, network scores, the rescorer's, and decoding.

A very long sentence is read in pieces. Their trees are joined under the root of the first.
"""

from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from wsdcluster.core.sentence import UNIVERSAL_OF_KIND, UNIVERSAL_TAGS
from wsdcluster.parser.batches import Asked, in_pieces
from wsdcluster.parser.ensemble import EmbeddingCache, NetworkEnsemble, TextScores
from wsdcluster.parser.phrases import ScoredPhrases, phrases_of_tree
from wsdcluster.parser.segments import Segments
from wsdcluster.parser.tagging import ROOT, UNSPECIFIED
from wsdcluster.parser.tree_decoding import decoded
from wsdcluster.text.annotated import NONE, Annotated
from wsdcluster.text.pps import ScoredPP
from wsdcluster.text.treebank_words import TreebankWords


class Rescorer(Protocol):
    """A second model of PP attachment, which sees only a PP's words and its candidate heads."""

    def rescored(
        self, passage: Annotated, phrases: ScoredPhrases, run: "ParserPass"
    ) -> ScoredPhrases:
        """The same PPs with new probabilities. The passage has tags, and any lemmas that `run` gives."""


@dataclass
class Analysis:
    """What the parser makes of a passage of N words.

    Attributes:
        passage: With tags, and with lemmas and trees if the parser can give those.
        own_tags: [N] the networks' own, which respect any that were given. NONE if they cannot tag.
        found: The PPs that were found, rescored.
        answers: The networks' probabilities for the PPs that were asked about, without rescoring.
        probabilities: [N] of each word's head, if there are trees.
    """

    passage: Annotated
    own_tags: np.ndarray
    found: ScoredPhrases
    answers: ScoredPhrases
    probabilities: np.ndarray | None = None

    def phrases(self) -> list[list[ScoredPP]]:
        """Each sentence's PPs. If there are trees, the PPs are theirs, and each has its `head` there."""
        passage, found = self.passage, self.found
        if self.probabilities is None:
            return found.by_sentence(passage)
        probabilities = passage.by_sentence(self.probabilities.tolist())
        scored = found.by_sentence(passage, found.nearest())
        return list(map(phrases_of_tree, passage.sentences, probabilities, scored))

    def universal_tags(self) -> np.ndarray:
        """[N] each word's tag if that is universal, or else the networks' own, or one for its kind."""
        passage, strings = self.passage, self.passage.strings
        tags = passage.tags.copy()
        foreign = np.flatnonzero(~strings.facts(UNIVERSAL_TAGS.__contains__, tags))
        columns = strings.spelled(self.own_tags[foreign]), strings.spelled(passage.words[foreign])
        tags[foreign] = strings.of(
            map(_universal, *columns, passage.kinds[foreign].tobytes().decode())
        )
        return tags


def _universal(predicted: str, word: str, kind: str) -> str:
    by_kind = UNIVERSAL_OF_KIND.get(kind, "X" if word[0].isalnum() else "PUNCT")
    return predicted if predicted in UNIVERSAL_TAGS else by_kind


@dataclass
class ParserPass:
    """A parser's parts, with the word embeddings that it keeps from one passage of a text to the next.

    It is a `ModelTagger`, unless it lacks `words`.

    Attributes:
        words: The treebank's contractions and lemmas, or None if the networks cannot tag.
        device: The name of the device.
        explain: Whether the rescorer gives its reasons.
    """

    networks: NetworkEnsemble
    words: TreebankWords | None
    rescorer: Rescorer | None
    language: str
    tokenizer: int
    device: str
    explain: bool = False
    _cache: EmbeddingCache = field(default_factory=EmbeddingCache)

    @property
    def has_encoder(self) -> bool:
        return self.networks.encoder is not None

    @property
    def needs_spaces(self) -> bool:
        return not (self.networks.segmenter and self.networks.segmenter.joins_characters)

    def split(self, passage: Annotated) -> Annotated:
        assert self.words is not None
        if not (self.networks.segmenter and len(passage.words)):
            return self.words.split_contractions(passage)
        segments = Segments.of(passage, self.language, self.words)
        decisions = self.networks.segment(segments, self.device, self._cache)
        return self.words.split_contractions(*segments.joined(*decisions))

    def tag(self, passage: Annotated) -> Annotated:
        """Run only the layers that tag."""
        return self._scored(passage, None, finds=False)[0]

    def lemmatize(self, passage: Annotated) -> Annotated:
        return passage.with_lemmas(self.words.lemmatizer) if self.words else passage

    def parse(self, passage: Annotated) -> Annotated:
        return self.analyse(passage).passage

    def answer(self, passage: Annotated, asked: Asked) -> ScoredPhrases:
        """The networks' probabilities for the heads of given PPs, whose nouns are known."""
        return self._scored(passage, asked, finds=False)[2].asked

    def find(self, passage: Annotated) -> tuple[Annotated, ScoredPhrases]:
        """The passage with tags and lemmas, and its PPs, neither rescored nor decoded."""
        tagged, _, scores = self._scored(passage, None, finds=True)
        return self.lemmatize(tagged), scores.found

    def rescored(self, passage: Annotated, phrases: ScoredPhrases) -> ScoredPhrases:
        """The passage must have its tags, and the lemmas of `lemmatize`."""
        is_needed = self.rescorer and len(phrases)
        return self.rescorer.rescored(passage, phrases, self) if is_needed else phrases  # type: ignore[union-attr]

    def analyse(self, passage: Annotated, asked: Asked | None = None) -> Analysis:
        """Find the PPs and new trees, and in the same pass `answer` any PPs that are asked."""
        tagged, ends, scores = self._scored(passage.without_trees(), asked, finds=True)
        tagged = self.lemmatize(tagged)
        pieces = replace(tagged, ends=ends)
        found, names = self.rescored(pieces, scores.found), self.networks.relations
        if not scores.trees:
            return Analysis(tagged, scores.tags, found, scores.asked)
        trees = decoded(scores.trees, pieces, found, names)
        heads, strings = trees.heads, passage.strings
        relations = strings.of(names)[trees.relations]
        roots = np.flatnonzero(heads == np.arange(len(heads)))
        sentence = tagged.sentence[roots]
        heads[roots] = roots[sentence.searchsorted(sentence)]
        relations[roots] = np.where(heads[roots] == roots, strings[ROOT], strings[UNSPECIFIED])
        parsed = replace(tagged, heads=heads, relations=relations)
        return Analysis(parsed, scores.tags, trees.phrases, scores.asked, trees.probabilities)

    def _scored(
        self, passage: Annotated, asked: Asked | None, finds: bool
    ) -> tuple[Annotated, np.ndarray, TextScores]:
        """The passage with its missing tags, the `ends` of the pieces that were read, and the scores."""
        pieces = in_pieces(passage)
        scores = self.networks.scores(pieces, asked, finds, self.device, self._cache)
        is_given = passage.tags != NONE
        tags = np.where(is_given, passage.tags, scores.tags)
        kinds = np.where(is_given, passage.kinds, scores.kinds)
        return replace(passage, tags=tags, kinds=kinds), pieces.ends, scores
