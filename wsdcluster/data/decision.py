"""The answer to one ambiguity."""

from dataclasses import dataclass
from typing import Any

from wsdcluster.data.ambiguity import Ambiguity


@dataclass(frozen=True, slots=True)
class Decision:
    """`choice` is the position of the chosen head; it and `method` are None if all abstained.

    `scores` are those of the method that decided, one for each head. For a compound, `links` has
    the position in the compound of every modifier's head.
    """

    ambiguity: Ambiguity
    choice: int | None
    method: str | None
    scores: tuple[float, ...]
    explanation: str = ""
    links: tuple[int, ...] = ()

    @property
    def label(self) -> str | None:
        """V or N for a quadruple, L or R for three nouns, else the head's position from 1."""
        return self.ambiguity.label(self.choice)

    @property
    def head(self) -> str | None:
        return None if self.choice is None else self.ambiguity.heads[self.choice]

    @property
    def bracketing(self) -> str | None:
        """A compound's structure, such as `[[data base] system]`."""
        if not self.links or self.choice is None:
            return None
        phrases = list(self.ambiguity.words)
        for head in range(len(phrases)):
            for modifier in reversed(range(head)):
                if self.links[modifier] == head:
                    phrases[head] = f"[{phrases[modifier]} {phrases[head]}]"
        return phrases[-1]

    def row(self) -> dict[str, Any]:
        """As `pandas.DataFrame` takes it, and as `predict --json` prints it."""
        item = self.ambiguity
        row: dict[str, Any] = {
            "words": " ".join(item.words),
            "decision": self.label,
            "head": self.head,
            "method": self.method,
            "candidates": list(item.heads),
            "scores": list(self.scores),
            "gold": item.label(item.gold),
        }
        if item.place:
            head = None if self.choice is None else item.place.heads[self.choice] + 1
            row |= {**item.place.row(), "head_token": head}
        if item.is_compound:
            row["bracketing"] = self.bracketing
        return {**row, "explanation": self.explanation} if self.explanation else row
