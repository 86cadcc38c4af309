"""Lemmas as a treebank has them: the commonest lemma of a known word, and suffix rules for the rest.

A word is known together with its kind, the one-letter part of speech of `data/tagsets.py`. A rule says
whether to lower-case a word, how many letters to cut from its end, and what to append.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from wsdcluster.data.sentence import Sentence
from wsdcluster.runtime.storage import Storable

_MAX_SUFFIX = 5
_MIN_STEM = 2  # Letters that a rule leaves uncut.
_MIN_WORDS_FOR_A_RULE = 2  # A rule with less support only repeats an irregular word.
_CACHED_WORDS = 1 << 17

Rule = tuple[bool, int, str]  # Whether to lower-case, the letters to cut, and the ending to append.
_UNCHANGED: Rule = (False, 0, "")


@dataclass(eq=False)
class Lemmatizer(Storable):
    """Keys start with a kind.

    Attributes:
        lemmas: By kind and word, the lemma of each word of the treebank.
        rules: By kind, capitalisation and suffix, the rule that most distinct words follow.
    """

    lemmas: dict[str, str]
    rules: dict[str, Rule]

    @classmethod
    def learn(cls, trees: Sequence[Sentence]) -> "Lemmatizer":
        seen: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for tree in trees:
            for word, lemma, kind in zip(
                tree.words, tree.lemmas, _merged(tree.kinds), strict=False
            ):
                seen[kind + word][lemma] += 1
        lemmas = {key: counts.most_common(1)[0][0] for key, counts in seen.items()}
        followed: defaultdict[str, Counter[Rule]] = defaultdict(Counter)
        for key, lemma in lemmas.items():
            kind, word = key[0], key[1:]
            rule = _, cut, _ = _rule(word, lemma)
            for length, suffix_key in _suffix_keys(word, kind):
                if cut <= length:
                    followed[suffix_key][rule] += 1
        commonest = {key: counts.most_common(1)[0] for key, counts in followed.items()}
        rules = {key: rule for key, (rule, n) in commonest.items() if n >= _MIN_WORDS_FOR_A_RULE}
        return cls(lemmas, rules)

    def __call__(self, sentence: Sentence) -> list[str]:
        """The lemmas of a tagged sentence."""
        return list(map(self._cached_lemma, sentence.words, _merged(sentence.kinds)))

    def __getstate__(self) -> dict[str, Any]:
        return {"lemmas": self.lemmas, "rules": self.rules}  # A copy starts its own cache.

    @cached_property
    def _cached_lemma(self) -> Any:
        return lru_cache(_CACHED_WORDS)(self._lemma)

    def _lemma(self, word: str, kind: str) -> str:
        spellings = (word,) if kind == "M" else (word, word.lower(), word.capitalize())
        for spelling in spellings:
            if lemma := self.lemmas.get(kind + spelling):
                return lemma
        rules = (self.rules[key] for _, key in _suffix_keys(word, kind) if key in self.rules)
        lowers, cut, ending = next(rules, _UNCHANGED)
        stem = word.lower() if lowers else word
        return stem[: len(stem) - cut] + ending


def _merged(kinds: str) -> str:
    return kinds.replace("B", "V")  # Only some tagsets tell participles from other verbs.


def _rule(word: str, lemma: str) -> Rule:
    lowers = lemma.islower()
    stem = word.lower() if lowers else word
    differences = (at for at, (a, b) in enumerate(zip(stem, lemma, strict=False)) if a != b)
    shared = next(differences, min(len(stem), len(lemma)))
    return lowers, len(stem) - shared, lemma[shared:]


def _suffix_keys(word: str, kind: str) -> Iterator[tuple[int, str]]:
    """The length and the key of each of the word's suffixes, the longest first."""
    capitals = "A" if word.isupper() else "a" if word.islower() else "-"
    for length in range(max(0, min(_MAX_SUFFIX, len(word) - _MIN_STEM)), -1, -1):
        yield length, kind + capitals + word[len(word) - length :]
