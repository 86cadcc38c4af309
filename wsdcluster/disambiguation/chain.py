"""Running a back-off chain: each method decides the questions that those before it left open."""

from collections.abc import Callable, Sequence

from torch import Tensor

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.decision import Decision
from wsdcluster.data.groups import Groups
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.combined.combined import Combined
from wsdcluster.disambiguation.question_context import SentenceLogits
from wsdcluster.runtime import kernels


def decisions_of(
    methods: Sequence[Method],
    items: Sequence[Ambiguity],
    groups: Groups,
    device: str,
    explain: bool,
    context: Callable[[Sequence[Ambiguity], int], SentenceLogits | None] | None = None,
) -> list[Decision]:
    """`groups` are the `items`, normalised. `context` tells `combined` what their sentences say."""
    decisions: list[Decision] = [None] * len(items)  # type: ignore[list-item]
    undecided: Tensor = kernels.arange(len(items), groups.gold)
    for method in methods:
        if not len(undecided):
            break
        asked, rows = groups[undecided], undecided.tolist()
        method._device = device
        if isinstance(method, Combined):
            logits = context([items[row] for row in rows], asked.head.shape[1]) if context else None
            scores, reasons = method.scored(asked, logits, explain)
        else:
            scores = method.score(asked).masked_fill(~asked.mask, 0)
            reasons = method.explain(asked) if explain else [""] * len(asked)
        choices = method.choose(scores, asked)
        # An abstention is recorded too, and the next method overwrites it.
        for row, choice, values, reason in zip(
            rows, choices.tolist(), scores.tolist(), reasons, strict=True
        ):
            item, decided = items[row], choice >= 0
            decisions[row] = Decision(
                item, choice if decided else None, method.name if decided else None,
                tuple(values[: len(item.heads)]), reason,
            )  # fmt: skip
        undecided = undecided[choices < 0]
    return decisions
