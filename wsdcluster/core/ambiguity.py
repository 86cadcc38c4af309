"""An attachment ambiguity, which is a dependent with candidate heads, and a model's decision on it.

In "eat pizza with fork", the dependent "fork" attaches through the relation "with" to "eat" or to
"pizza". Such a verb, noun, preposition and noun are called a quadruple. In the compound "data base
system", the dependent "data" modifies "base" or "system".
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from wsdcluster.core.sentence import Sentence
from wsdcluster.errors import InputError

# The relations that are not prepositions. The first two link a verb to a noun in counted triples.
SUBJECT = "subj"
OBJECT = "obj"
COMPOUND = "compound"
# Only trees give these, and no method of the papers counts them.
INDIRECT_OBJECT = "iobj"
ADJECTIVE = "amod"
ADVERB = "advmod"
COORDINATION = "conj"  # Counted in both directions.
BEYOND_THE_PAPERS = (INDIRECT_OBJECT, ADJECTIVE, ADVERB, COORDINATION)
NOT_PREPOSITIONS = (SUBJECT, OBJECT, COMPOUND, *BEYOND_THE_PAPERS)

MAX_CANDIDATES = 32

# A suffix that keeps the verb "offer" apart from the noun. No word can contain a tab.
VERB_MARK = "\tV"
# Counts of all relations keep these apart. Names and numbers count as nouns.
MARKS = {"noun": "", "verb": VERB_MARK, "adjective": "\tA", "adverb": "\tR"}
_SUFFIXES = tuple(filter(None, MARKS.values()))


def marked(word: str, kind: str) -> str:
    """The word with `VERB_MARK` appended if its kind is V."""
    return word + VERB_MARK if kind == "V" else word


def unmarked(word: str) -> str:
    """The word without the mark of its part of speech, if it has one."""
    return word[: -len(VERB_MARK)] if word.endswith(_SUFFIXES) else word


def keeping_marks(respell: Callable[[str], str]) -> Callable[[str], str]:
    """`respell` for words that may be marked."""
    return lambda form: respell(word := unmarked(form)) + form[len(word) :]


def is_position(relation: str) -> bool:
    """Whether a relation is a distance in running text, as in `the +1 cat`."""
    return relation.startswith("+") and relation[1:].isdecimal()


def is_case(relation: str) -> bool:
    """Whether a relation is that of a noun without a preposition, as in `nukkua obl:ine sauna`."""
    return relation.partition(":")[0] in ("obl", "nmod")


@dataclass(slots=True)
class Place:
    """Where an ambiguity stands in its text. Sentences and words count from 0.

    Attributes:
        text: The sentence.
        heads: The position of each candidate head.
        preposition: The position of the preposition, or None for a compound.
        dependent: The position of the dependent.
        sentence: The number of the sentence.
    """

    text: Sentence
    heads: tuple[int, ...]
    preposition: int | None
    dependent: int
    sentence: int = 0

    @property
    def words(self) -> Sequence[str]:
        return self.text.words

    @property
    def kinds(self) -> str:
        """A coarse part-of-speech letter for each word, such as N, V or P."""
        return self.text.kinds

    def row(self) -> dict[str, Any]:
        """The positions as a dict, counted from 1 as in CoNLL-U."""
        return {
            "sentence": self.sentence + 1,
            "candidate_tokens": [head + 1 for head in self.heads],
            "preposition_token": None if self.preposition is None else self.preposition + 1,
            "dependent_token": self.dependent + 1,
        }


@dataclass(frozen=True, slots=True)
class Ambiguity:
    """A dependent that attaches to one of several candidate heads.

    `Ambiguity.quadruple` and `Ambiguity.compound` build the two common sorts.

    Parameters:
        heads: The candidate heads in text order, from 1 to 32 of them.
        kinds: V (verb) or N (noun) for each head, such as "VN".
        relation: The preposition, or "compound".
        dependent: The preposition's object, or the first noun of a compound.
        gold: The index in `heads` of the correct head, if it is known.
        following: The part-of-speech tag of the word after each head, a feature for choosing
            among the heads. It is empty for a compound, and if the tags are not known.
        place: The positions of the words, if they come from a sentence. Equality ignores it.

    Each parameter is also a read-only attribute.
    """

    heads: tuple[str, ...]
    kinds: str
    relation: str
    dependent: str
    gold: int | None = None
    following: tuple[str, ...] = ()
    place: Place | None = field(default=None, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        size = len(self.heads)
        if not 1 <= size <= MAX_CANDIDATES:
            raise InputError(f"{size} candidate heads; the limit is 1 to {MAX_CANDIDATES}.")
        if len(self.kinds) != size or self.kinds.strip("VN") or len(self.following) > size:
            raise InputError(
                f"each of the {size} heads needs one kind, V or N, got {self.kinds!r}."
            )
        if self.gold is not None and not 0 <= self.gold < size:
            raise InputError(f"the right head is number {self.gold + 1}, and there are {size}.")

    @classmethod
    def quadruple(
        cls, verb: str, noun: str, preposition: str, dependent: str, label: str | None = None
    ) -> Ambiguity:
        """A PP attachment such as "eat pizza with fork". `label` is the answer, V or N, if known."""
        return cls((verb, noun), "VN", preposition, dependent, _position(label, "VN"))

    @classmethod
    def compound(cls, words: Sequence[str], label: str | None = None) -> Ambiguity:
        """The question of which later noun the first noun of a compound modifies.

        `label` is the answer, if known: L for the second noun, as in `[[data base] system]`, and R
        for the third.
        """
        return cls(
            tuple(words[1:]), "N" * len(words[1:]), COMPOUND, words[0], _position(label, "LR")
        )

    @property
    def is_compound(self) -> bool:
        """Whether this is a noun compound rather than a PP attachment."""
        return self.relation == COMPOUND

    @property
    def words(self) -> tuple[str, ...]:
        """The heads, the preposition if there is one, and the dependent, in text order."""
        if self.is_compound:
            return self.dependent, *self.heads
        words = *self.heads, self.relation, self.dependent
        if not self.place:
            return words
        positions = *self.place.heads, self.place.preposition, self.place.dependent
        return tuple(word for _, word in sorted(zip(positions, words, strict=True)))

    def label(self, choice: int | None) -> str | None:
        """The label for choosing `heads[choice]`, or None if `choice` is None.

        It is V or N for a quadruple, L or R for three nouns, and else the head's position from 1.
        """
        if choice is None:
            return None
        if self.is_compound and len(self.heads) == 2:
            return "LR"[choice]
        return self.kinds[choice] if self.kinds == "VN" else str(choice + 1)

    def lowercased(self) -> Ambiguity:
        """A copy with its words in lower case."""
        heads, relation = tuple(map(str.lower, self.heads)), self.relation.lower()
        return replace(self, heads=heads, relation=relation, dependent=self.dependent.lower())

    def triple(self, choice: int) -> tuple[str, str, str]:
        """The (head, relation, dependent) of `heads[choice]`. A verb head ends in `VERB_MARK`."""
        return marked(self.heads[choice], self.kinds[choice]), self.relation, self.dependent


def _position(label: str | None, labels: str) -> int | None:
    """The index of a label among the two letters of `labels`, ignoring case."""
    if label is not None and label.upper() not in tuple(labels):
        raise InputError(f"the label {label!r} is neither {labels[0]} nor {labels[1]}. Fix it.")
    return None if label is None else labels.index(label.upper())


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
