"""What a disambiguation method is. docs/architecture.md shows how to add one."""

from collections.abc import Sequence
from typing import ClassVar, Self, TypeVar

import torch
from torch import Tensor

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.groups import Groups
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.given_tables import GivenTable
from wsdcluster.estimator import Estimator
from wsdcluster.runtime.progress import log
from wsdcluster.text.pps import PPScorer

# Scores closer than this share count as equal, so that rounding never decides a tie.
_TIE = 1e-9

T = TypeVar("T", bound=GivenTable)


class Method(Estimator):
    """A dataclass whose constructor fields are its settings."""

    name: ClassVar[str]
    _device = "auto"  # Where it predicts. The chain sets it, and no file keeps it.

    def fit(self, evidence: Evidence) -> Self:
        raise NotImplementedError

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """Those of `Evidence.tables` that `fit` will read. One that no method reads is refused."""
        return []

    def score(self, groups: Groups) -> Tensor:
        """[G, K] non-negative scores, the higher the likelier. A tie for the best is an abstention."""
        raise NotImplementedError

    def choose(self, scores: Tensor, groups: Groups) -> Tensor:
        """[G] the best candidate, or -1."""
        scores = scores.masked_fill(~groups.mask, -1)
        best, choice = scores.max(1)
        alone = (scores >= best[:, None] * (1 - _TIE)).sum(1) == 1
        return torch.where(alone, choice, -1)

    def explain(self, groups: Groups) -> list[str]:
        """For each group, the reason for its scores in a few words, if the method can give one."""
        return [""] * len(groups)

    def summary(self) -> dict[str, object]:
        """Figures to print after training."""
        return {}

    def _first_table(self, evidence: Evidence, kind: type[T]) -> T | None:
        used = self.tables_used(evidence.tables, evidence.task)
        return next((table for table in used if isinstance(table, kind)), None)

    def _warn_of_settings(self, *names: str) -> None:
        """Of those that only steer the learning which a given table replaces."""
        default = type(self)()
        for name in (name for name in names if getattr(self, name) != getattr(default, name)):
            log.warning("The setting %s.%s has no effect with a table.", self.name, name)

    def _in_place(self, items: Sequence[Ambiguity], scores: Tensor) -> Tensor:
        """The scores again, for a method that also reads the sentences around the questions."""
        return scores

    def _phrase_finder(self) -> PPScorer | None:
        """For a method that finds the PPs of whole sentences by itself."""
        return None
