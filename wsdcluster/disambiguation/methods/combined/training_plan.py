"""How `combined` divides its training data among its word-level model and a parser's networks.

The networks are LSTMs, trained on a treebank, and optionally a fine-tuned encoder. The word-level model
sees a case as a row: the candidate heads, the preposition and its noun, without their sentence. Some
trees and rows are held out, to fit the ensemble weights of the two.

Shapes: G ambiguities, K candidate heads.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from wsdcluster.core.groups import Groups
from wsdcluster.core.sentence import Sentence
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.methods.combined.phrase_rescoring import fitted_weights
from wsdcluster.disambiguation.methods.combined.scorers import learn_lookups
from wsdcluster.parser.dependency_parser import DependencyParser
from wsdcluster.parser.encoder import Encoder, row_scores
from wsdcluster.parser.lstm import both_readings
from wsdcluster.tables.profiles import Profiler, only_words
from wsdcluster.text import pps

# Neighbouring examples share their words, so they are held out in runs of consecutive ones.
_TREES_IN_A_RUN = 10
_ROWS_IN_A_RUN = 50
_HOLD_OUT_ONE_IN = 25
_ROW_WEIGHTS = (0.6, 0.4)  # Of the word-level model and of the encoder, where fitting starts.


@dataclass
class TrainingPlan:
    """The split of the training data.

    Attributes:
        evidence: The word-level model's training data, without the PPs of the held-out trees.
        sources: What `Combined.without` has not turned off.
        trees: The parsed sentences that the networks train on.
        held_trees: Those that are held out to fit the ensemble weights.
        rows: The labelled cases that came from no tree.
    """

    evidence: Evidence
    sources: set[str]
    trees: list[Sentence]
    held_trees: list[Sentence]
    rows: Groups

    @classmethod
    def of(cls, evidence: Evidence, sources: set[str]) -> "TrainingPlan":
        labelled = evidence.labelled
        is_kept = labelled.mask.sum(1) > 1  # A case with one candidate teaches nothing.
        first_of_trees = len(labelled) - evidence.from_trees
        rows = labelled[:first_of_trees][is_kept[:first_of_trees]]
        trees: list[Sentence] = []
        held_trees: list[Sentence] = []
        if evidence.from_trees and ("sentences" in sources or evidence.encoder):
            is_held = _held_out_mask(len(evidence.trees), _TREES_IN_A_RUN)
            cases = labelled.gold.new_tensor([len(list(pps.cases(x))) for x in evidence.trees])
            is_kept[first_of_trees:] &= ~is_held.repeat_interleave(cases)
            for tree, is_held_out in zip(evidence.trees, is_held.tolist(), strict=True):
                (held_trees if is_held_out else trees).append(tree)
        return cls(replace(evidence, labelled=labelled[is_kept]), sources, trees, held_trees, rows)

    @cached_property
    def profiler(self) -> Profiler:
        """The words' features, which the word-level model and the LSTMs share."""
        evidence = self.evidence
        wordnet = evidence.wordnet if "wordnet" in self.sources else None

        def learned() -> Profiler:
            return Profiler.learn(self._words(), *learn_lookups(evidence, self.sources), wordnet)

        profiler = evidence.stages.result(learned)
        if wordnet:  # Not a checkpoint's copy, or the model file would hold WordNet twice.
            profiler.hierarchies = wordnet.hierarchies
        return profiler

    def trained(self, parser: DependencyParser) -> DependencyParser | None:
        """The parser, trained on its share of the data. None if there is no network to train."""
        evidence = self.evidence
        encoder = parser.open_encoder(evidence.stages)
        if not (encoder or self.trees):
            return None
        return parser.train(
            self.trees,
            evidence.normalizer,
            self.profiler,
            evidence.stages,
            encoder,
            rows=self.rows[~_held_out_mask(len(self.rows), _ROWS_IN_A_RUN)],
            held_out=self.held_trees,
            with_lstms=self._has_lstms,
        )

    def row_weights(self, encoder: Encoder | None, word_probabilities: Tensor) -> list[float]:
        """The ensemble weights for rows, fitted on those that were held out from the encoder.

        `word_probabilities` [G, K] are out of fold, and begin with those of `rows`.
        """
        if encoder is None or not len(self.rows):
            return []
        held = _held_out_mask(len(self.rows), _ROWS_IN_A_RUN).nonzero()[:, 0]
        rows = self.rows[held]
        logs = word_probabilities[held, : rows.head.shape[1]].clamp(min=1e-9).log().float()
        logits = torch.stack([logs, row_scores(encoder, rows, self.evidence.device)], 2)
        return fitted_weights(logits, rows.mask, rows.gold, _ROW_WEIGHTS)

    @property
    def _has_lstms(self) -> bool:
        return bool(self.trees) and "sentences" in self.sources

    def _words(self) -> Groups:
        """The words that need features: those of the cases, and then the others of the trees."""
        cases = self.evidence.labelled
        if not self._has_lstms:
            return cases
        forms = both_readings(list(dict.fromkeys(w for tree in self.trees for w in tree.words)))
        known = set(cases.forms)
        more = only_words([form for form in forms if form not in known], self.evidence.normalizer)
        return replace(more, forms=cases.forms + more.forms, words=cases.words + more.words)


def _held_out_mask(size: int, run: int) -> Tensor:
    """[size] True for the last of every _HOLD_OUT_ONE_IN runs of `run` consecutive examples."""
    return torch.arange(size, device="cpu") // run % _HOLD_OUT_ONE_IN == _HOLD_OUT_ONE_IN - 1
