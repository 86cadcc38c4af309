"""How `combined` divides its training data among its word-level model and a parser's networks.

The networks are LSTMs, trained on a treebank, and optionally a fine-tuned encoder. The word-level model
sees a case as a row: the candidate heads, the preposition and its noun, without their sentence. Some
trees and rows are held out, to fit the ensemble weights of the two.

Shapes: G ambiguities, K candidate heads.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from wsdcluster.core.groups import Groups
from wsdcluster.core.sentence import Sentence
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.methods.combined import phrase_rescoring
from wsdcluster.parser.dependency_parser import DependencyParser
from wsdcluster.parser.encoder import row_scores
from wsdcluster.parser.ensemble import NetworkEnsemble
from wsdcluster.parser.lstm import both_readings
from wsdcluster.parser.pretrained import Pretrained
from wsdcluster.tables.profiles import Profiler, only_words
from wsdcluster.text import pps
from wsdcluster.text.treebank_words import TreebankWords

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
        trees: The parsed sentences that the networks train on.
        held_trees: Those that are held out to fit the ensemble weights.
        rows: The labelled cases that came from no tree.
        encoder: The encoder to fine-tune, if any.
        learns_sentences: Whether the LSTM is trained.
    """

    evidence: Evidence
    trees: list[Sentence]
    held_trees: list[Sentence]
    rows: Groups
    encoder: Pretrained | None
    learns_sentences: bool

    @classmethod
    def of(
        cls, evidence: Evidence, encoder: Pretrained | None, learns_sentences: bool
    ) -> "TrainingPlan":
        labelled = evidence.labelled
        rows = labelled[: len(labelled) - evidence.from_trees]
        rows = rows[rows.mask.sum(1) > 1]
        if not (evidence.from_trees and (learns_sentences or encoder)):
            return cls(evidence, [], [], rows, encoder, False)
        is_held = _held_out_mask(len(evidence.trees), _TREES_IN_A_RUN)
        cases = labelled.gold.new_tensor([len(list(pps.cases(tree))) for tree in evidence.trees])
        kept = torch.ones_like(labelled.gold, dtype=torch.bool)
        kept[-evidence.from_trees :] = ~is_held.repeat_interleave(cases)
        flagged = list(zip(evidence.trees, is_held.tolist(), strict=True))
        trees = [tree for tree, is_held_out in flagged if not is_held_out]
        held = [tree for tree, is_held_out in flagged if is_held_out]
        evidence = replace(evidence, labelled=labelled[kept])
        return cls(evidence, trees, held, rows, encoder, learns_sentences)

    @property
    def has_networks(self) -> bool:
        return self.learns_sentences or self.encoder is not None

    @property
    def words(self) -> Groups:
        """The words that need features: those of the cases, and then the others of the trees."""
        cases = self.evidence.labelled
        if not self.learns_sentences:
            return cases
        forms = both_readings(list(dict.fromkeys(w for tree in self.trees for w in tree.words)))
        known = set(cases.forms)
        more = only_words([form for form in forms if form not in known], self.evidence.normalizer)
        return replace(more, forms=cases.forms + more.forms, words=cases.words + more.words)

    def train(self, parser: DependencyParser, profiler: Profiler) -> None:
        """Train the parser's networks, with the word features of the word-level model."""
        evidence = self.evidence
        parser.networks_ = NetworkEnsemble.of(evidence.normalizer, profiler, self.trees)
        if self.learns_sentences:
            parser._train_lstms(self.trees, evidence.stages)
        if self.encoder:
            rows = self.rows[~_held_out_mask(len(self.rows), _ROWS_IN_A_RUN)]
            parser._tune(self.encoder, self.trees, rows, evidence.stages)
        parser.words_ = TreebankWords.learn(evidence.trees) if self.trees else None
        parser.rescorer_ = None

    def row_weights(self, networks: NetworkEnsemble, word_probabilities: Tensor) -> list[float]:
        """The ensemble weights for rows, fitted on those that were held out from the encoder.

        `word_probabilities` [G, K] are out of fold, and begin with those of `rows`.
        """
        if networks.encoder is None or not len(self.rows):
            return []
        held = _held_out_mask(len(self.rows), _ROWS_IN_A_RUN).nonzero()[:, 0]
        rows = self.rows[held]
        logs = word_probabilities[held, : rows.head.shape[1]].clamp(min=1e-9).log().float()
        logits = torch.stack([logs, row_scores(networks.encoder, rows, self.evidence.device)], 2)
        return phrase_rescoring.fitted_weights(logits, rows.mask, rows.gold, _ROW_WEIGHTS)


def _held_out_mask(size: int, run: int) -> Tensor:
    """[size] True for the last of every _HOLD_OUT_ONE_IN runs of `run` consecutive examples."""
    return torch.arange(size, device="cpu") // run % _HOLD_OUT_ONE_IN == _HOLD_OUT_ONE_IN - 1
