"""One pass of a trained parser over a text: network scores, then the rescorer's, then decoding.

A very long sentence is read in pieces. Their trees are joined under the root of the first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from wsdcluster.core.device import in_parallel
from wsdcluster.core.sentence import Sentence
from wsdcluster.parser.batches import pieces, take_tags
from wsdcluster.parser.ensemble import EmbeddingCache, NetworkEnsemble, TextScores
from wsdcluster.parser.tagging import UNSPECIFIED
from wsdcluster.parser.tree_decoding import ROOT, Tree, TreeDecoder
from wsdcluster.text.pps import PP, ScoredPP
from wsdcluster.text.treebank_words import TreebankWords


class Rescorer(Protocol):
    """A second model of PP attachment, which sees only a PP's words and its candidate heads."""

    def rescore(
        self,
        sentences: Sequence[Sentence],
        phrases: Sequence[Sequence[ScoredPP]],
        words: TreebankWords | None,
        device: str,
        explain: bool,
    ) -> None:
        """Change the probabilities of each sentence's PPs, in place."""


@dataclass(slots=True)
class Analysis:
    """What the parser makes of one sentence.

    Attributes:
        tags: The networks' own tags, which respect any that were given. Empty if they cannot tag.
        heads: As in `Sentence`, or empty if the networks cannot parse.
        relations: Likewise.
        phrases: The PPs that were found. With a tree, each has its `head` there.
        answers: The networks' probabilities for the PPs that were asked about, without rescoring.
    """

    tags: list[str] = field(default_factory=list)
    heads: list[int] = field(default_factory=list)
    relations: list[str] = field(default_factory=list)
    phrases: list[ScoredPP] = field(default_factory=list)
    answers: list[ScoredPP] = field(default_factory=list)

    def add_tree(self, tree: Tree, offset: int) -> None:
        """Append the tree of the piece that starts at `offset`."""
        if not offset:
            self.heads, self.relations = tree.heads, tree.relations
            return
        root = self.heads.index(-1)
        self.heads += [root if head < 0 else head + offset for head in tree.heads]
        self.relations += [UNSPECIFIED if name == ROOT else name for name in tree.relations]


@dataclass
class ParserPass:
    """A parser's parts, with the word embeddings that it keeps from one batch of a text to the next.

    Every method gives the words without tags their predicted tags and kinds, in place.

    Attributes:
        words: The treebank's contractions and lemmas, or None if the networks cannot tag.
        device: The name of the device.
        explain: Whether the rescorer gives its reasons.
    """

    networks: NetworkEnsemble
    words: TreebankWords | None
    rescorer: Rescorer | None
    device: str
    explain: bool = False
    _cache: EmbeddingCache = field(default_factory=EmbeddingCache)

    def tag(self, sentences: Sequence[Sentence]) -> None:
        """Run only the layers that tag."""
        self._scored(sentences, (), finds=False)

    def answer(
        self, sentences: Sequence[Sentence], asked: Sequence[Sequence[PP]]
    ) -> list[list[ScoredPP]]:
        """The networks' probabilities for the heads of given PPs, whose nouns are known."""
        return [each.answers for each in self._scored(sentences, asked, finds=False)[0]]

    def find(self, sentences: Sequence[Sentence]) -> list[list[ScoredPP]]:
        """Each sentence's PPs with the networks' probabilities, neither rescored nor decoded."""
        _, origins, scores = self._scored(sentences, (), finds=True)
        phrases: list[list[ScoredPP]] = [[] for _ in sentences]
        for (number, offset), found in zip(origins, scores.found, strict=True):
            phrases[number] += [phrase.shifted(offset) for phrase in found]
        return phrases

    def analyse(
        self,
        sentences: Sequence[Sentence],
        asked: Sequence[Sequence[PP]] = (),
        only_pps: bool = False,
    ) -> list[Analysis]:
        """Find each sentence's PPs and its tree, and in the same pass `answer` any that are asked.

        `only_pps` gives the same PPs sooner, without the other relations.
        """
        analyses, origins, scores = self._scored(sentences, asked, finds=True)
        self.rescore(scores.sentences, scores.found)
        trees = self._trees(scores, only_pps)
        for at, (number, offset) in enumerate(origins):
            phrases = trees[at].phrases if trees else scores.found[at]
            analyses[number].phrases += [phrase.shifted(offset) for phrase in phrases]
            if trees:
                analyses[number].add_tree(trees[at], offset)
        return analyses

    def parse(self, sentences: Sequence[Sentence]) -> list[Analysis]:
        """`analyse` the sentences, and give them their trees and any missing lemmas, in place."""
        assert self.words is not None
        analyses = self.analyse(sentences)
        for sentence, analysis in zip(sentences, analyses, strict=True):
            sentence.heads, sentence.relations = analysis.heads, analysis.relations
            sentence.was_converted = False
        self.words.lemmatize(sentences)
        return analyses

    def rescore(self, sentences: Sequence[Sentence], phrases: Sequence[Sequence[ScoredPP]]) -> None:
        if self.rescorer:
            self.rescorer.rescore(sentences, phrases, self.words, self.device, self.explain)

    def score_pps(
        self, sentences: Sequence[Sentence], given: Sequence[Sequence[PP] | None]
    ) -> list[list[ScoredPP]]:
        """Each sentence's PPs. `given` has another parser's PPs for it, or None to find them."""
        pairs = list(zip(sentences, given, strict=True))
        parsed = [sentence for sentence, own in pairs if own is not None]
        answers = self.answer(parsed, [own for own in given if own is not None])
        self.rescore(parsed, answers)
        revised = iter(answers)
        unparsed = [sentence for sentence, own in pairs if own is None]
        found = iter(self.analyse(unparsed, only_pps=True))
        return [next(found).phrases if own is None else next(revised) for own in given]

    def _scored(
        self, sentences: Sequence[Sentence], asked: Sequence[Sequence[PP]], finds: bool
    ) -> tuple[list[Analysis], list[tuple[int, int]], TextScores]:
        """Analyses with tags and answers, each piece's sentence number and offset, and its scores."""
        cut = [list(pieces(sentence)) for sentence in sentences]
        texts = [piece for own in cut for _, piece in own]
        origins = [(number, offset) for number, own in enumerate(cut) for offset, _ in own]
        asked_in_pieces = [
            _in_piece(asked[number], offset, len(piece.words))
            for (number, offset), piece in zip(origins if asked else (), texts, strict=False)
        ]
        scores = self.networks.scores(texts, asked_in_pieces, finds, self.device, self._cache)
        analyses = [Analysis() for _ in sentences]
        for (number, offset), tags, answers in zip(origins, scores.tags, scores.asked, strict=True):
            analyses[number].tags += tags
            analyses[number].answers += [phrase.shifted(offset) for phrase in answers]
        for sentence, own in zip(sentences, cut, strict=True):
            take_tags(sentence, [piece for _, piece in own])
        return analyses, origins, scores

    def _trees(self, scores: TextScores, only_pps: bool) -> dict[int, Tree]:
        """The tree of each piece by its number, or nothing if the networks cannot parse."""
        decode = TreeDecoder(self.networks.relations, only_pps)

        def of_batch(number: int) -> list[tuple[int, Tree]]:
            batch, tree_scores = scores.batches[number]
            sentences, phrases = ([each[at] for at in batch] for each in columns)
            return list(zip(batch, decode(tree_scores, sentences, phrases), strict=True))

        columns: tuple[Sequence, Sequence] = scores.sentences, scores.found
        decoded = in_parallel(of_batch, range(len(scores.batches)), scores.device)
        return dict(pair for own in decoded for pair in own)


def _in_piece(phrases: Sequence[PP], offset: int, size: int) -> list[PP]:
    """The PPs that lie within a piece, by their positions there."""
    moved = (PP(pp.preposition - offset, pp.noun - offset) for pp in phrases)
    return [pp for pp in moved if 0 <= pp.preposition < size and 0 <= pp.noun < size]
