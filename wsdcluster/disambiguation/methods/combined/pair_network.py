"""A small network that scores contests from the three words' profiles, gated by the preposition."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import embedding, embedding_bag, gelu

from wsdcluster.data.sparse_table import Table
from wsdcluster.disambiguation.methods.combined.candidate_pairs import (
    CandidatePairs,
    log_likelihood,
)
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles, dropped, embedded

_EMBEDDING, _HIDDEN = 48, 64
_GROUPS_PER_STEP, _LEAST_STEPS = 256, 40
_RATE, _DECAY = 6e-3, 0.05
_FEATURE_DROPOUT, _DROPOUT = 0.4, 0.3
_BLOCK = 512
_LEAST_USES = 4


@dataclass
class Inputs:
    """All the network reads. `evidence` [N, E] has the label-free methods' margins."""

    pairs: CandidatePairs
    profiles: Profiles
    evidence: Tensor

    def with_features(self, kept: Tensor) -> "Inputs":
        """With only the sparse features in a mask."""
        table = self.profiles.sparse
        cells = kept.index_select(0, table.columns).nonzero()[:, 0]
        columns = (kept.cumsum(0) - 1)[table.columns[cells]]
        table = Table(
            table.rows[cells], columns, table.values[cells], (table.shape[0], int(kept.sum()))
        )
        return Inputs(self.pairs, Profiles(table, self.profiles.dense), self.evidence)

    def learnable_features(self) -> Tensor:
        """A mask of the features met often enough to learn an embedding for."""
        table = self.profiles.sparse
        uses = self.pairs.words.flatten().bincount(minlength=table.shape[0])
        return kernels.sum_into(table.columns, uses[table.rows], table.shape[1]) >= min(
            _LEAST_USES, int(uses.max())
        )

    def to(self, device: torch.device) -> "Inputs":
        moved = {
            k: v.to(device) if isinstance(v, Tensor) else v for k, v in vars(self.pairs).items()
        }
        return Inputs(CandidatePairs(**moved), self.profiles.to(device), self.evidence.to(device))  # type: ignore[arg-type]


@dataclass(eq=False)
class Network(Storable):
    """Plain tensors rather than a Module, so that the model file holds it like everything else."""

    weights: dict[str, Tensor]

    @classmethod
    def learn(
        cls, inputs: Inputs, groups: Tensor, relations: int, epochs: int, seed: int
    ) -> "Network":
        """Train on the contests of `groups`, on the inputs' device."""
        pairs, device = inputs.pairs, inputs.evidence.device
        random = torch.Generator(device).manual_seed(seed)
        self = cls(_initial(inputs, relations, random))
        steps_per_epoch = math.ceil(len(groups) / _GROUPS_PER_STEP)
        epochs = max(epochs, math.ceil(_LEAST_STEPS / steps_per_epoch))
        optimizer = torch.optim.AdamW(
            self.weights.values(), weight_decay=_DECAY, fused=device.type != "mps"
        )
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, _RATE, epochs * steps_per_epoch)
        groups = groups.to(device)
        for _ in range(epochs):
            order = torch.randperm(len(groups), generator=random, device=device)
            for batch in groups[order].tensor_split(steps_per_epoch):
                group, rows = kernels.join(batch, pairs.group)
                used, words = pairs.words[rows].unique(return_inverse=True)
                vectors = self._embedded(inputs.profiles.select(used), random)
                logits = self._logits(inputs, rows, vectors, words, random)
                optimizer.zero_grad()
                (
                    -log_likelihood(logits, group, pairs.won[rows], len(batch)) / len(batch)
                ).backward()
                optimizer.step()
                schedule.step()
        return cls({name: weight.detach().cpu() for name, weight in self.weights.items()})

    def predict(self, inputs: Inputs, rows: Tensor) -> Tensor:
        vectors = self._embedded(inputs.profiles, None)
        blocks = (
            self._logits(inputs, block, vectors, inputs.pairs.words[block], None)
            for block in rows.split(_BLOCK)
        )
        return torch.cat(list(blocks))

    def _embedded(self, profiles: Profiles, random: torch.Generator | None) -> Tensor:
        return embedded(profiles, self.weights, _FEATURE_DROPOUT, random)

    def _logits(
        self,
        inputs: Inputs,
        rows: Tensor,
        vectors: Tensor,
        words: Tensor,
        random: torch.Generator | None,
    ) -> Tensor:
        """[rows], where `words` [rows, 3] index `vectors`."""
        w, pairs, evidence = self.weights, inputs.pairs, inputs.evidence[rows]
        by_relation = embedding(pairs.relation[rows], w["gates"]).view(len(rows), 4, _HIDDEN)
        *word_gates, relation_bias = by_relation.unbind(1)
        by_layout = embedding_bag(pairs.layout[rows], w["layout"], mode="sum")
        layout_bias, candidate_gate = by_layout.view(len(rows), 2, _HIDDEN).unbind(1)
        candidate, last, dependent = (
            dropped(embedding(words[:, slot], vectors), _DROPOUT, random)
            @ w[f"slot{slot}"]
            * (1 + gate)
            for slot, gate in enumerate(word_gates)
        )
        joined = torch.cat([candidate * (1 + candidate_gate), last, dependent, evidence], 1)
        hidden = gelu(joined @ w["hidden"] + relation_bias + layout_bias)
        return (dropped(hidden, _DROPOUT, random) @ w["output"] + evidence @ w["direct"])[:, 0]


def _initial(inputs: Inputs, relations: int, random: torch.Generator) -> dict[str, Tensor]:
    evidence, dense = inputs.evidence.shape[1], inputs.profiles.dense.shape[1]
    shapes = {
        "features": (inputs.profiles.sparse.shape[1], _EMBEDDING, 0.02),
        "dense": (dense, _EMBEDDING, 0.06),
        "gates": (relations, 4 * _HIDDEN, 0),
        "layout": (inputs.pairs.layout_size, 2 * _HIDDEN, 0),
        **{f"slot{slot}": (_EMBEDDING, _HIDDEN, 0.07) for slot in range(3)},
        "hidden": (3 * _HIDDEN + evidence, _HIDDEN, 0.03),
        "output": (_HIDDEN, 1, 0.05),
        "direct": (evidence, 1, 0),
    }
    return {
        name: (
            torch.randn(rows, columns, generator=random, device=random.device) * spread
        ).requires_grad_()
        for name, (rows, columns, spread) in shapes.items()
    }
