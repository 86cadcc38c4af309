"""The rule at the end of a chain, which always decides."""

from dataclasses import dataclass
from typing import Self

from torch import Tensor

from wsdcluster.data.groups import Groups
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.errors import require_choice
from wsdcluster.runtime import kernels

_CHOICES = {"pp": ("noun", "verb"), "compound": ("left", "right")}


@dataclass(eq=False)
class Default(Method):
    """A fixed rule that learns nothing and always decides.

    Parameters:
        attach: For PPs, the nearest `noun` or the nearest `verb`. For compounds, `left` or `right`
            bracketing. By default noun, as in Li and Abe, and left.
    """

    name = "default"
    attach: str | None = None

    def fit(self, evidence: Evidence) -> Self:
        """Check that `attach` suits the task."""
        if self.attach is not None:
            require_choice("default attachment", self.attach, _CHOICES[evidence.task])
        return self

    def score(self, groups: Groups) -> Tensor:
        """[G, K] 1 for the candidate that the rule picks, and 0 for the others."""
        width = groups.head.shape[1]
        position = kernels.arange(width, groups.head)
        if self.attach in _CHOICES["compound"] or groups.is_compound.any():
            rank = (position if self.attach == "right" else width - position).expand_as(groups.head)
        else:
            rank = position + width * (groups.is_verb == (self.attach == "verb"))
        return (position == rank.masked_fill(~groups.mask, -1).argmax(1, keepdim=True)).double()
