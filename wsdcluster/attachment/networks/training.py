"""The loop that trains either kind of reader."""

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

_WARM_UP, _LONGEST_STEP = 0.08, 2.0
_LEAST_STEPS, _ENOUGH_STEPS, _MOST_REPEATS = 60, 600, 3
LONGEST = 150  # Words. The work for a sentence grows with the square of its length.


@dataclass(frozen=True)
class TrainingSettings:
    is_english: bool
    device: str
    seed: int


@dataclass
class Lessons:
    """`versions` [S, V] has each tree's sentences in `examples`: one for each way of tagging it."""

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
    ) -> "Lessons":
        trees = [
            tree
            for tree in trees
            if len(tree.words) <= LONGEST and ("P" in tree.kinds or pps.in_tree(tree))
        ]
        taggings = [trees]
        # Raw text will come with a tagger's mistakes, so half of the lessons do.
        if trees and settings.is_english and has_tagger():
            taggings.append(retagged(trees, settings.device))
        examples = Examples.with_answers(list(chain(*taggings)), rows, prepositions)
        versions = np.arange(len(taggings) * len(trees)).reshape(len(taggings), -1).T
        return cls(examples, versions, np.arange(versions.size, len(examples.lengths)))

    def batches(self, epochs: int, words: int, seed: int) -> list[np.ndarray]:
        """Each epoch takes one version of every tree, and every row."""
        random = np.random.default_rng(seed)
        batches: list[np.ndarray] = []
        # Little data is gone through more often.
        for done in count():
            wanted = _ENOUGH_STEPS if done < _MOST_REPEATS * epochs else _LEAST_STEPS
            if done >= epochs and len(batches) >= wanted:
                break
            version = random.integers(self.versions.shape[1], size=len(self.versions))
            trees = self.versions[np.arange(len(version)), version]
            # A row is one lesson in four words, so fewer of their words make a batch.
            epoch = self.examples.grouped(random.permutation(trees), words)
            epoch += self.examples.grouped(random.permutation(self.rows), words // 2)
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
    """`parameters` are AdamW's groups. The rate rises quickly, and then falls evenly to 0."""
    optimizer = torch.optim.AdamW(parameters, betas=(0.9, 0.98), fused=device.type != "mps")
    steps, weights = len(batches), [w for group in parameters for w in group["params"]]
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: min((step + 1) / (_WARM_UP * steps), 1 - step / steps)
    )
    for step, sentences in enumerate(batches):
        optimizer.zero_grad()
        loss(examples.batch(sentences).to(device)).backward()
        torch.nn.utils.clip_grad_norm_(weights, _LONGEST_STEP, foreach=device.type != "mps")
        optimizer.step()
        schedule.step()
        advance((step + 1) / steps)
