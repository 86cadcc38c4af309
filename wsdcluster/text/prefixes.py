"""Splitting off the prepositions and articles that Hebrew and Arabic write as part of the next word.

A treebank shows which prefixes there are. For a token that it lacks, the evidence is whether the rest
is a known word, and how often the treebank splits tokens that start and are alike in that way.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from wsdcluster.data.sentence import Sentence
from wsdcluster.runtime.storage import Storable

_MIN_STEMS = 20  # For the commonest prefix. With fewer, the language has only fixed contractions.
_MAX_PREFIX = 4  # Letters.
_MIN_STEM = 2
_MIN_EVIDENCE = 2  # Tokens.


@dataclass(eq=False)
class Prefixes(Storable):
    """What the treebank does with the starts of tokens.

    Attributes:
        words: Its tokens without their prefixes.
        whole: The tokens that it leaves whole.
        parts: The words of each prefix.
        choices: For each kind of evidence, the prefix that it mostly splits off, or "".
    """

    words: list[str]
    whole: list[str]
    parts: dict[str, list[str]]
    choices: dict[str, str]

    @classmethod
    def learn(cls, trees: Sequence[Sentence]) -> "Prefixes | None":
        prefix_of: dict[str, str] = {}
        parts: dict[str, list[str]] = {}
        whole: set[str] = set()
        for tree in trees:
            covered = {at for each in tree.multiwords for at in range(each.first, each.last + 1)}
            whole.update(word for at, word in enumerate(tree.words) if at not in covered)
            for first, last, form in tree.multiwords:
                prefix = form.removesuffix(tree.words[last])
                is_prefixed = 0 < len(prefix) <= min(_MAX_PREFIX, len(form) - _MIN_STEM)
                if is_prefixed and form.startswith(tree.words[first]):
                    prefix_of[form] = prefix
                    parts.setdefault(prefix, tree.words[first:last])
                    parts[prefix] = min(parts[prefix], tree.words[first:last], key=len)
        if max(Counter(prefix_of.values()).values(), default=0) < _MIN_STEMS:
            return None
        self = cls([], sorted(whole), parts, {})
        tokens = dict.fromkeys(whole, "") | prefix_of
        # How many distinct tokens have each stem. A token must not vouch for itself, as a new one cannot.
        stems = Counter(token[len(prefix) :] for token, prefix in tokens.items())
        votes: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for token, prefix in sorted(tokens.items()):
            stems[token[len(prefix) :]] -= 1
            for evidence in self._evidence(token, stems):
                votes[evidence][prefix] += 1
            stems[token[len(prefix) :]] += 1
        self.words = sorted(stems)
        self.choices = {
            key: seen.most_common(1)[0][0]
            for key, seen in votes.items()
            if seen.total() >= _MIN_EVIDENCE
        }
        return self

    def split(self, token: str) -> list[str]:
        if token in self._whole:
            return [token]
        known = (
            self.choices[key] for key in self._evidence(token, self._stems) if key in self.choices
        )
        prefix = next(known, "")
        fits = prefix and token.startswith(prefix) and len(token) - len(prefix) >= _MIN_STEM
        return [*self.parts[prefix], token[len(prefix) :]] if fits else [token]

    def _evidence(self, token: str, stems: Counter[str]) -> Iterator[str]:
        """The token's possible prefixes, each marked if the rest is known. The most telling key is first."""
        lengths = range(min(_MAX_PREFIX, len(token) - _MIN_STEM) + 1)
        possible = [n for n in lengths if not n or token[:n] in self.parts]
        key = " ".join(token[:n] + "+" * (stems[token[n:]] > 0) for n in possible)
        if len(possible) > 1:
            is_long = len(token) - possible[-1] > 3
            yield from (f"{key} {is_long:d} {token[possible[-1]]}", f"{key} {is_long:d}", key)

    @cached_property
    def _whole(self) -> set[str]:
        return set(self.whole)

    @cached_property
    def _stems(self) -> Counter[str]:
        return Counter(self.words)
