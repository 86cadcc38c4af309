"""A model's answer to one ambiguity: which candidate head the dependent attaches to."""

from dataclasses import dataclass
from typing import Any

from wsdcluster.data.ambiguity import Ambiguity


@dataclass(frozen=True, slots=True)
class Decision:
    """The answer to one ambiguity, as `Disambiguator.decide` returns it.

    Attributes:
        ambiguity: The question.
        choice: The index of the chosen head in `ambiguity.heads`, or None if all methods abstained.
        method: The name of the method that decided, or None if all abstained.
        scores: That method's score for each candidate head.
        explanation: The reason for the scores, if `explain=True` was given.
        links: For a compound, the position of the head of each noun but the last, counted from 0.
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
        """The chosen head word, or None if all methods abstained."""
        return None if self.choice is None else self.ambiguity.heads[self.choice]

    @property
    def bracketing(self) -> str | None:
        """A compound's structure, such as `[[data base] system]`. None for a PP, or if undecided."""
        if not self.links or self.choice is None:
            return None
        phrases = list(self.ambiguity.words)
        for head in range(len(phrases)):
            for modifier in reversed(range(head)):
                if self.links[modifier] == head:
                    phrases[head] = f"[{phrases[modifier]} {phrases[head]}]"
        return phrases[-1]

    def row(self) -> dict[str, Any]:
        """The decision as a dict, which `pandas.DataFrame` takes and `predict --json` prints."""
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
