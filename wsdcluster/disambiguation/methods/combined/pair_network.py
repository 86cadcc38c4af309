"""Ambiguities as pairs of candidate heads, and the small network that scores those for `combined`.

A pair is an earlier candidate and the last one. The learners of `combined` give each pair a logit. The
last candidate's logit is 0, and a softmax over an ambiguity's candidates gives probabilities.

The network embeds the profiles (the sparse and dense word features) of both candidates and of the
dependent. The preposition gates each embedding, and the layout (where the candidate stands) gates the
first. One hidden layer then gives a logit.

Shapes: G ambiguities (groups), K candidate heads, N pairs, L layout features, E label-free methods.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import embedding, embedding_bag, gelu

from wsdcluster.core import kernels
from wsdcluster.core.groups import Groups
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.tables.profiles import Profiles, dropped, embedded

_MAX_COUNT = 9  # Larger counts of candidates share one category.

_EMBEDDING = 48
_HIDDEN = 64
_BATCH_SIZE = 256  # Ambiguities.
MIN_STEPS = 40  # A small training set gets more epochs, to reach this many steps.
_LEARNING_RATE = 6e-3
_WEIGHT_DECAY = 0.05
_FEATURE_DROPOUT = 0.4
_DROPOUT = 0.3
_PREDICTION_BATCH_SIZE = 512  # Pairs.
_MIN_FEATURE_COUNT = 4  # Rarer features get no embedding.


@dataclass
class CandidatePairs:
    """N pairs of an earlier candidate and the last candidate of the same ambiguity.

    Attributes:
        group: [N] the ambiguity that the pair belongs to.
        position: [N] the earlier candidate's position in it.
        last: [N] the last candidate's position.
        words: [N, 3] the word ids of the earlier candidate, the last one and the dependent.
        relation: [N] the relation, such as a preposition.
        layout: [N, L] categorical features of where the candidate stands, and of the tags nearby.
        layout_size: The number of categories of all L features together.
        won: [N] whether the earlier candidate is the right head.
    """

    group: Tensor
    position: Tensor
    last: Tensor
    words: Tensor
    relation: Tensor
    layout: Tensor
    layout_size: int
    won: Tensor

    @classmethod
    def of(cls, groups: Groups, relations: Vocabulary, tags: Vocabulary) -> "CandidatePairs":
        """Relations and tags are numbered from 1, with 0 for those not met in training."""
        size = groups.mask.sum(1)
        earlier = kernels.arange(groups.head.shape[1], size) < size[:, None] - 1
        group, position = earlier.nonzero().unbind(1)
        last, verbs = size[group] - 1, groups.is_verb.long()
        tag = kernels.take(tags.ids(groups.tags), groups.following, -1) + 1
        verbs_between = verbs.cumsum(1)[group, last] - verbs.cumsum(1)[group, position]
        kind = verbs[group, position]

        def with_kind(category: Tensor) -> Tensor:
            """Split each category in two, by whether the candidate is a verb or a noun."""
            return 2 * category + kind

        def counted(number: Tensor) -> Tensor:
            return with_kind(number.clamp(max=_MAX_COUNT))

        tag_after_previous = torch.where(position > 0, tag[group, position - 1], 0)
        # Saved models know these by their order.
        features = {
            "kind of the last candidate": with_kind(verbs[group, last]),
            "candidates after it": counted(last - position),
            "verbs after it": counted(verbs_between),
            "candidates before it": counted(position),
            "kind of the next candidate": with_kind(verbs[group, position + 1]),
            "tag after it": with_kind(tag[group, position]),
            "tag after the next candidate": with_kind(tag[group, position + 1]),
            "tag after the last candidate": tag[group, last],
            "tag after the previous candidate": with_kind(tag_after_previous),
        }
        span = 2 * max(len(tags), _MAX_COUNT) + 2  # Each feature has its own range of categories.
        layout = [feature + number * span for number, feature in enumerate(features.values())]
        words = groups.head[group, position], groups.head[group, last], groups.dependent[group]
        return cls(
            group=group,
            position=position,
            last=last,
            words=torch.stack(words, 1),
            relation=relations.ids(groups.relations)[groups.relation[group]] + 1,
            layout=torch.stack(layout, 1),
            layout_size=len(features) * span,
            won=groups.gold[group] == position,
        )

    def __len__(self) -> int:
        return len(self.group)

    def margins(self, scores: Tensor) -> Tensor:
        """[N, ...] the earlier candidate's score minus the last one's, from scores [G, K, ...]."""
        return scores[self.group, self.position] - scores[self.group, self.last]


def log_likelihood(logits: Tensor, group: Tensor, won: Tensor, groups: int) -> Tensor:
    """The summed log probability of the right candidates, given the pairs' logits [N]."""
    # A stable log-sum-exp for each ambiguity. `(-top).exp()` is the last candidate's term.
    top = kernels.max_into(group, logits.detach(), groups)
    total = kernels.sum_into(group, (logits - top[group]).exp(), groups) + (-top).exp()
    return (logits * won).sum() - (total.log() + top).sum()


@dataclass
class Inputs:
    """The pairs, the profiles of their words, and the label-free methods' `margins` [N, E]."""

    pairs: CandidatePairs
    profiles: Profiles
    margins: Tensor

    def with_features(self, kept: Tensor) -> "Inputs":
        """A copy with only the sparse features in the mask `kept`, renumbered."""
        table = self.profiles.sparse
        cells = kept.index_select(0, table.columns).nonzero()[:, 0]
        columns = (kept.cumsum(0) - 1)[table.columns[cells]]
        table = Table(
            table.rows[cells], columns, table.values[cells], (table.shape[0], int(kept.sum()))
        )
        return Inputs(self.pairs, Profiles(table, self.profiles.dense), self.margins)

    def learnable_features(self) -> Tensor:
        """A mask of the features met often enough to learn an embedding for."""
        table = self.profiles.sparse
        uses = self.pairs.words.flatten().bincount(minlength=table.shape[0])
        feature_counts = kernels.sum_into(table.columns, uses[table.rows], table.shape[1])
        return feature_counts >= min(_MIN_FEATURE_COUNT, int(uses.max()))

    def to(self, device: torch.device) -> "Inputs":
        moved = {
            k: v.to(device) if isinstance(v, Tensor) else v for k, v in vars(self.pairs).items()
        }
        return Inputs(CandidatePairs(**moved), self.profiles.to(device), self.margins.to(device))  # type: ignore[arg-type]


@dataclass(eq=False)
class Network(Storable):
    """The trained weights, as plain tensors and not a Module, so that the model file can hold them.

    The keys of `weights` are part of the file format:
        features, dense: Embed a word's sparse and dense features.
        gates: For each relation, a gate for each of the three words, and a hidden bias.
        layout: For each layout category, a hidden bias and a gate for the earlier candidate.
        slot0, slot1, slot2: Project the earlier candidate, the last one and the dependent.
        hidden, output: The hidden layer and the output layer.
        direct: A skip connection from the label-free margins to the logit.
    """

    weights: dict[str, Tensor]

    @classmethod
    def learn(
        cls, inputs: Inputs, groups: Tensor, relations: int, epochs: int, seed: int
    ) -> "Network":
        """Train on the pairs of the ambiguities numbered in `groups`, on the inputs' device."""
        pairs, device = inputs.pairs, inputs.margins.device
        random = torch.Generator(device).manual_seed(seed)
        self = cls(_initial_weights(inputs, relations, random))
        steps_per_epoch = math.ceil(len(groups) / _BATCH_SIZE)
        epochs = max(epochs, math.ceil(MIN_STEPS / steps_per_epoch))
        optimizer = torch.optim.AdamW(
            self.weights.values(), weight_decay=_WEIGHT_DECAY, fused=device.type != "mps"
        )
        schedule = torch.optim.lr_scheduler.OneCycleLR(
            optimizer, _LEARNING_RATE, epochs * steps_per_epoch
        )
        groups = groups.to(device)
        for _ in range(epochs):
            order = torch.randperm(len(groups), generator=random, device=device)
            for batch in groups[order].tensor_split(steps_per_epoch):
                group, rows = kernels.join(batch, pairs.group)
                used, words = pairs.words[rows].unique(return_inverse=True)
                vectors = self._embedded(inputs.profiles.select(used), random)
                logits = self._logits(inputs, rows, vectors, words, random)
                optimizer.zero_grad()
                loss = -log_likelihood(logits, group, pairs.won[rows], len(batch)) / len(batch)
                loss.backward()
                optimizer.step()
                schedule.step()
        return cls({name: weight.detach().cpu() for name, weight in self.weights.items()})

    def predict(self, inputs: Inputs, rows: Tensor) -> Tensor:
        """The logits of the pairs numbered in `rows`."""
        vectors = self._embedded(inputs.profiles, None)
        blocks = (
            self._logits(inputs, block, vectors, inputs.pairs.words[block], None)
            for block in rows.split(_PREDICTION_BATCH_SIZE)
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
        """One for each pair in `rows`. `words` [rows, 3] index `vectors`. No `random`, no dropout."""
        w, pairs, margins = self.weights, inputs.pairs, inputs.margins[rows]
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
        joined = torch.cat([candidate * (1 + candidate_gate), last, dependent, margins], 1)
        hidden = gelu(joined @ w["hidden"] + relation_bias + layout_bias)
        return (dropped(hidden, _DROPOUT, random) @ w["output"] + margins @ w["direct"])[:, 0]


def _initial_weights(inputs: Inputs, relations: int, random: torch.Generator) -> dict[str, Tensor]:
    margins, dense = inputs.margins.shape[1], inputs.profiles.dense.shape[1]
    shapes = {
        "features": (inputs.profiles.sparse.shape[1], _EMBEDDING, 0.02),
        "dense": (dense, _EMBEDDING, 0.06),
        "gates": (relations, 4 * _HIDDEN, 0),
        "layout": (inputs.pairs.layout_size, 2 * _HIDDEN, 0),
        **{f"slot{slot}": (_EMBEDDING, _HIDDEN, 0.07) for slot in range(3)},
        "hidden": (3 * _HIDDEN + margins, _HIDDEN, 0.03),
        "output": (_HIDDEN, 1, 0.05),
        "direct": (margins, 1, 0),
    }
    return {
        name: (
            torch.randn(rows, columns, generator=random, device=random.device) * std
        ).requires_grad_()
        for name, (rows, columns, std) in shapes.items()
    }
