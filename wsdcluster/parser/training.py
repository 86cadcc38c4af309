"""The training loop that all sentence networks share, and the parser's training data.

An example is a parsed sentence (a tree), or a labelled case of a few words without one (a row).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from wsdcluster.core.checkpoint import Stages
from wsdcluster.core.device import CPU
from wsdcluster.core.groups import Groups
from wsdcluster.core.sentence import Sentence
from wsdcluster.errors import InputError
from wsdcluster.parser.batches import (
    MAX_SENTENCE_LENGTH,
    Batch,
    Examples,
    Prepositions,
    batches_by_length,
)
from wsdcluster.parser.tagging import ANY_KIND, UNSPECIFIED, TagInventory
from wsdcluster.text.annotated import MISSING

_TAGGED_SHARE = 0.25  # Of the training sentences, in which the network is given the tags.
_WARM_UP_SHARE = 0.08  # Of the steps.
_MAX_GRADIENT_NORM = 2.0
# Little data gets extra epochs: up to _MAX_EPOCH_FACTOR times as many to reach _TARGET_STEPS, and
# any number to reach MIN_STEPS.
MIN_STEPS = 60
_TARGET_STEPS = 800
_MAX_EPOCH_FACTOR = 3


def relations_of(trees: Sequence[Sentence]) -> list[str]:
    """The relations that a network learns from the trees. The root needs none.

    Trees that name none give only the unspecified one, so that the network can still parse.
    """
    arcs = (arc for tree in trees for arc in zip(tree.heads, tree.relations, strict=True))
    names = {relation for head, relation in arcs if head >= 0}
    return [UNSPECIFIED] if names == {MISSING} else sorted(names - {MISSING})


@dataclass
class TrainingSet:
    """The training examples: the trees, and after them the rows.

    Attributes:
        examples: All of them, with their targets.
        inventory: The tags of the trees, or None if there are none.
        relations: The names of their dependency relations.
    """

    examples: Examples
    inventory: TagInventory | None
    relations: Sequence[str]

    @classmethod
    def of(
        cls,
        trees: Sequence[Sentence],
        rows: Groups,
        prepositions: frozenset[str],
        inventory: TagInventory | None,
    ) -> "TrainingSet":
        relations = relations_of(trees)
        trees = [tree for tree in trees if len(tree.words) <= MAX_SENTENCE_LENGTH]
        if not (trees or len(rows)):
            raise InputError(
                f"every training sentence has more than {MAX_SENTENCE_LENGTH} words, and such are left "
                "out. Split the treebank into sentences."
            )
        examples = Examples.with_targets(trees, rows, prepositions, inventory, relations)
        return cls(examples, inventory, relations)

    def step(self, sentences: np.ndarray, device: torch.device) -> tuple[Batch, Prepositions]:
        """The numbered sentences as one step sees them, on a device."""
        batch = self.examples.batch(sentences)
        # The PPs are found on the host, so that it need not wait.
        return _mostly_untagged(batch).to(device), batch.phrases().to(device)


@dataclass(frozen=True)
class Batching:
    """How a network's training is cut into steps. They are the same on every device.

    Attributes:
        lengths: [examples] the number of words in each.
        epochs: The least number of passes. Little data gets more.
        words: In a batch.
        max_factor: With much data, a batch grows up to this many times.
        is_row: [examples] marks those that go in batches of their own, with half the words.
    """

    lengths: np.ndarray
    epochs: int
    words: int
    max_factor: int = 1
    is_row: np.ndarray | None = None

    def planned(self) -> tuple[int, int]:
        """The number of epochs, and how many times `words` a batch holds."""
        steps_per_epoch = len(self.batches(1, self.words, seed=0))
        for_target = min(
            math.ceil(_TARGET_STEPS / steps_per_epoch), _MAX_EPOCH_FACTOR * self.epochs
        )
        epochs = max(self.epochs, for_target, math.ceil(MIN_STEPS / steps_per_epoch))
        return epochs, max(1, min(self.max_factor, epochs * steps_per_epoch // _TARGET_STEPS))

    def batches(self, epochs: int, words: int, seed: int) -> list[np.ndarray]:
        """The example numbers of every batch, of about `words` words, for all the epochs."""
        is_row = np.zeros(len(self.lengths), bool) if self.is_row is None else self.is_row
        sentences, rows = np.flatnonzero(~is_row), np.flatnonzero(is_row)
        random = np.random.default_rng(seed)
        batches: list[np.ndarray] = []
        for _ in range(epochs):
            epoch = batches_by_length(self.lengths, random.permutation(sentences), words)
            epoch += batches_by_length(self.lengths, random.permutation(rows), words // 2)
            batches += (epoch[at] for at in random.permutation(len(epoch)))
        return batches


@dataclass(frozen=True)
class TrainingRun:
    """Where one network trains, and what keeps track of it.

    Attributes:
        seed: Of its initial weights, its dropout and the order of its batches.
        device: Where it trains.
        stages: Gets the state after each step, for the checkpoint.
        advance: Is told the share of the steps that are done.
    """

    seed: int
    device: torch.device
    stages: Stages = field(default_factory=Stages)
    advance: Callable[[float], None] = lambda share: None


@contextmanager
def seeded(seed: int, device: torch.device = CPU) -> Iterator[None]:
    """Seed torch's generators, which modules and dropout draw from, and restore them afterwards.

    Modules are built on the CPU, so that a seed gives the same initial weights on any device.
    """
    has_cuda_generator = device.type == "cuda" and torch.cuda.is_initialized()
    with torch.random.fork_rng(devices=[device] if has_cuda_generator else []):
        (torch.default_generator if device == CPU else torch).manual_seed(seed)
        yield


_Network = TypeVar("_Network", bound=torch.nn.Module)


def restored(build: Callable[[], _Network], state: dict[str, Tensor]) -> _Network:
    """A network with saved weights, ready to predict. Building it leaves torch's generator alone."""
    with seeded(0):
        network = build()
    network.load_state_dict(state)
    return network.eval().requires_grad_(False)


def _mostly_untagged(batch: Batch) -> Batch:
    """Hide the tags of most trees, so that the network learns to work with and without them."""
    draw = torch.rand(batch.length.shape, device=batch.length.device)
    keeps_tags = batch.is_bare | (draw < _TAGGED_SHARE)
    is_known = keeps_tags[:, None] | batch.is_punctuation
    return replace(batch, allowed=batch.allowed.where(is_known, ANY_KIND))


def train(
    loss: Callable[[np.ndarray], Tensor],
    parameters: list[dict[str, Any]],
    batching: Batching,
    run: TrainingRun,
) -> None:
    """Minimise the `loss` of batches of example numbers with AdamW, over the groups of `parameters`.

    The learning rate has a short linear warm-up, and then falls linearly to 0. Its peak grows
    with the square root of the batch size.
    """
    device, stages = run.device, run.stages
    saved = stages.take_saved_state()
    epochs, batch_factor = batching.planned()
    batches = batching.batches(epochs, batch_factor * batching.words, run.seed)
    steps = len(batches)
    optimizer = torch.optim.AdamW(parameters, betas=(0.9, 0.98), fused=device.type != "mps")
    weights = [weight for group in optimizer.param_groups for weight in group["params"]]
    peak_rates = [group["lr"] * math.sqrt(batch_factor) for group in optimizer.param_groups]
    for step in range(_restore(saved, weights, optimizer), steps):
        optimizer.zero_grad()
        loss(batches[step]).backward()
        torch.nn.utils.clip_grad_norm_(weights, _MAX_GRADIENT_NORM, foreach=device.type != "mps")
        for group, peak in zip(optimizer.param_groups, peak_rates, strict=True):
            group["lr"] = peak * min((step + 1) / (_WARM_UP_SHARE * steps), 1 - step / steps)
        with stages.updating():
            optimizer.step()
            stages.reached(
                steps_done=step + 1,
                weights=weights,
                moments=[optimizer.state.get(weight, {}) for weight in weights],
                random=torch.get_rng_state(),
            )
        run.advance((step + 1) / steps)
    optimizer.zero_grad()  # Frees the last gradients.


@torch.no_grad()
def _restore(saved: dict[str, Any], weights: list[Tensor], optimizer: torch.optim.Optimizer) -> int:
    """Take up the state that `train` recorded, if any, and return how many steps are done.

    A GPU's generator is not restored, since its sums differ from run to run in any case.
    """
    if not saved:
        return 0
    for weight, value in zip(weights, saved.pop("weights"), strict=True):
        weight.copy_(value)
    moments = {number: each for number, each in enumerate(saved.pop("moments")) if each}
    optimizer.load_state_dict({**optimizer.state_dict(), "state": moments})
    torch.set_rng_state(saved["random"])
    return saved["steps_done"]
