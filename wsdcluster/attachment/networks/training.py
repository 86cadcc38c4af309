"""The training data and the training loop that the LSTM and the encoder share.

An example is a parsed sentence (a tree), or a labelled case of a few words without one (a row).
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wsdcluster.attachment.networks.batches import Batch, Examples
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.text import pps
from wsdcluster.text.sentence_reader import retagged
from wsdcluster.text.tagger import has_tagger

_WARM_UP_SHARE = 0.08  # Of the steps.
_MAX_GRADIENT_NORM = 2.0
# Little data gets extra epochs: up to _MAX_EPOCH_FACTOR times as many to reach _TARGET_STEPS, and
# any number to reach _MIN_STEPS.
_MIN_STEPS = 60
_TARGET_STEPS = 600
_MAX_EPOCH_FACTOR = 3
MAX_SENTENCE_LENGTH = 150  # Words. The work for a sentence grows with the square of its length.


@dataclass(frozen=True)
class TrainingSettings:
    is_english: bool
    device: str
    seed: int


@dataclass
class TrainingSet:
    """The training examples, with each tree in one or two versions.

    Attributes:
        examples: All the sentences.
        versions: [trees, taggings] each tree's sentence numbers in `examples`: with its own tags,
            and in English also with the tagger's.
        rows: The sentence numbers of the rows.
    """

    examples: Examples
    versions: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(
        cls,
        trees: Sequence[Sentence],
        rows: Groups,
        prepositions: Collection[str],
        settings: TrainingSettings,
    ) -> "TrainingSet":
        trees = [
            tree
            for tree in trees
            if len(tree.words) <= MAX_SENTENCE_LENGTH and ("P" in tree.kinds or pps.in_tree(tree))
        ]
        taggings = [trees]
        # Raw text will come with a tagger's mistakes, so half of the training examples do too.
        if trees and settings.is_english and has_tagger():
            taggings.append(retagged(trees, settings.device))
        examples = Examples.with_targets(list(chain(*taggings)), rows, prepositions)
        versions = np.arange(len(taggings) * len(trees)).reshape(len(taggings), -1).T
        return cls(examples, versions, np.arange(versions.size, len(examples.lengths)))

    def batches(self, epochs: int, words: int, seed: int) -> list[np.ndarray]:
        """The sentence numbers of every batch, of about `words` words, for all the epochs.

        Each epoch takes one version of every tree, and every row.
        """
        random = np.random.default_rng(seed)
        batches: list[np.ndarray] = []
        for epochs_done in count():
            wanted = _TARGET_STEPS if epochs_done < _MAX_EPOCH_FACTOR * epochs else _MIN_STEPS
            if epochs_done >= epochs and len(batches) >= wanted:
                break
            version = random.integers(self.versions.shape[1], size=len(self.versions))
            trees = self.versions[np.arange(len(version)), version]
            # Rows are short and each is a whole example, so their batches get half the words.
            epoch = self.examples.batches_by_length(random.permutation(trees), words)
            epoch += self.examples.batches_by_length(random.permutation(self.rows), words // 2)
            batches += (epoch[at] for at in random.permutation(len(epoch)))
        return batches


def train(
    loss: Callable[[Batch], Tensor],
    parameters: list[dict[str, Any]],
    examples: Examples,
    batches: list[np.ndarray],
    device: torch.device,
    advance: Callable[[float], None],
) -> None:
    """Minimise `loss` with AdamW, over the parameter groups `parameters`.

    The learning rate has a short linear warm-up, and then falls linearly to 0.
    """
    optimizer = torch.optim.AdamW(parameters, betas=(0.9, 0.98), fused=device.type != "mps")
    steps, weights = len(batches), [w for group in parameters for w in group["params"]]
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: min((step + 1) / (_WARM_UP_SHARE * steps), 1 - step / steps)
    )
    for step, sentences in enumerate(batches):
        optimizer.zero_grad()
        loss(examples.batch(sentences).to(device)).backward()
        torch.nn.utils.clip_grad_norm_(weights, _MAX_GRADIENT_NORM, foreach=device.type != "mps")
        optimizer.step()
        schedule.step()
        advance((step + 1) / steps)
