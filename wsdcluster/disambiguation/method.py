"""What a disambiguation method is. docs/architecture.md shows how to add one."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import torch
from torch import Tensor

from wsdcluster.core.estimator import Estimator
from wsdcluster.core.groups import Groups
from wsdcluster.core.progress import log
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.tables.given_tables import GivenTable

# Scores within this relative distance count as equal, so that rounding never decides a tie.
_TIE = 1e-9


class Method(Estimator):
    """The base class of the methods that choose among candidate heads.

    A subclass is a dataclass. Its constructor fields are its settings, and the fields that it
    declares with `learned()` are set by `fit` and kept in the model file. It must define `name`,
    `fit` and `score`. The base class has no parameters.

    Questions come in batches, as `Groups`: G ambiguities, each padded to K candidate heads.

    Attributes:
        name: What the method is called in chains, configs and saved models.
    """

    name: ClassVar[str]

    def fit(self, evidence: Evidence) -> Self:
        """Learn from the evidence, and return self."""
        raise NotImplementedError

    def tables_used(self, tables: Sequence[GivenTable], task: str) -> Sequence[GivenTable]:
        """Those of the given tables that `fit` will read. One that no method reads is refused."""
        return []

    def score(self, groups: Groups) -> Tensor:
        """[G, K] a non-negative score for each candidate head. The higher, the likelier."""
        raise NotImplementedError

    def choose(self, scores: Tensor, groups: Groups) -> Tensor:
        """[G] the position of the best candidate, or -1 to abstain because the best are tied."""
        scores = scores.masked_fill(~groups.mask, -1)
        best, choice = scores.max(1)
        is_unique = (scores >= best[:, None] * (1 - _TIE)).sum(1) == 1
        return torch.where(is_unique, choice, -1)

    def explain(self, groups: Groups) -> list[str]:
        """For each ambiguity, the reason for its scores in a few words, or "" for none."""
        return [""] * len(groups)

    def summary(self) -> dict[str, object]:
        """Figures to print after training."""
        return {}

    @classmethod
    def is_from_another_package(cls) -> bool:
        """Whether its code may change while this package's version stays the same."""
        return not cls.__module__.startswith("wsdcluster.")

    def _given_thesaurus(self, evidence: Evidence) -> Any:
        """The first thesaurus among the tables that the method uses, or None."""
        used = self.tables_used(evidence.tables, evidence.task)
        return next((table.parts[0] for table in used if table.kind == "thesaurus"), None)

    def _warn_of_settings(self, *names: str) -> None:
        """Warn of each named setting that was changed, though a given table makes it irrelevant."""
        default = type(self)()
        for name in (name for name in names if getattr(self, name) != getattr(default, name)):
            log.warning("The setting %s.%s has no effect with a table.", self.name, name)
