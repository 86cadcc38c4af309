"""Ambiguities with any number of candidate heads, as pairs: each earlier one against the last.

The learners of `combined` give each pair a logit. The last candidate's logit is 0, and a softmax
over an ambiguity's candidates gives probabilities.

Shapes: G ambiguities (groups), K candidate heads, N pairs, L layout features.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from wsdcluster.data.groups import Groups
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.runtime import kernels

_MAX_COUNT = 9  # Larger counts of candidates share one category.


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
    normaliser = (
        kernels.sum_into(group, (logits - top[group]).exp(), groups) + (-top).exp()
    ).log() + top
    return (logits * won).sum() - normaliser.sum()
