"""One dependency arc of a sentence."""

from dataclasses import dataclass, field

from wsdcluster.text.pps import ScoredPP


@dataclass(frozen=True, slots=True)
class Link:
    """A dependency arc between two word positions, which count from 0.

    `probability` is None unless the model chose among several heads for this arc. `phrase` has the
    scores of all the heads of a PP.
    """

    dependent: int
    head: int
    relation: str
    probability: float | None = None
    phrase: ScoredPP | None = field(default=None, compare=False, repr=False)
