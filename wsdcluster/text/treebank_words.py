"""What a treebank shows of its language's words: which tokens it splits, and the words' lemmas.

With these, raw text is made to look like the treebank: Spanish "del" becomes "de" and "el". A word's
kind is its one-letter part of speech, as in `core/sentence.py`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from wsdcluster.core.sentence import Multiword, Sentence
from wsdcluster.core.storage import Storable
from wsdcluster.text.languages import TreebankStops

_MAX_SUFFIX = 5
_MIN_STEM = 2  # Letters that a rule leaves uncut.
_MIN_WORDS_FOR_A_RULE = 2  # A rule with less support only repeats an irregular word.
_CACHED_WORDS = 1 << 17
_MIN_STEMS = 20  # For the commonest prefix. With fewer, the language has only fixed contractions.
_MAX_PREFIX = 4  # Letters.
_MIN_EVIDENCE = 2  # Tokens.

Rule = tuple[bool, int, str]  # Whether to lower-case, the letters to cut, and the ending to append.
_UNCHANGED: Rule = (False, 0, "")


@dataclass(eq=False)
class Lemmatizer(Storable):
    """The commonest lemma of a known word, and suffix rules for the rest. Keys start with a kind.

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
        # In the order of the text, the keys would give its first sentences away.
        return cls(dict(sorted(lemmas.items())), dict(sorted(rules.items())))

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


@dataclass(eq=False)
class Prefixes(Storable):
    """Splits off the prepositions and articles that Hebrew and Arabic write as part of the next word.

    For a token that the treebank lacks, the evidence is whether the rest is a known word, and how
    often the treebank splits tokens that start alike.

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
        self = cls([], sorted(whole), dict(sorted(parts.items())), {})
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
        evidence = filter(self.choices.__contains__, self._evidence(token, self._stems))
        prefix = next(map(self.choices.__getitem__, evidence), "")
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


@dataclass(eq=False)
class TreebankWords(Storable):
    """The commonest analysis of each token, in lower case.

    Attributes:
        contractions: The words of each token that is split more often than not.
        lemmatizer: The lemmas of all words.
        stops: Its abbreviations and the marks that end its sentences, if those were learned.
        prefixes: What splits the prefixes off tokens that it lacks. None if it splits few.
    """

    contractions: dict[str, list[str]]
    lemmatizer: Lemmatizer
    stops: TreebankStops | None = None
    prefixes: Prefixes | None = None

    @classmethod
    def learn(cls, trees: Sequence[Sentence]) -> "TreebankWords":
        splits: defaultdict[str, Counter[tuple[str, ...]]] = defaultdict(Counter)
        as_word = Counter(word.lower() for tree in trees for word in tree.words)
        for tree in trees:
            for first, last, form in tree.multiwords:
                splits[form.lower()][tuple(map(str.lower, tree.words[first : last + 1]))] += 1
        return cls(
            {
                form: list(seen.most_common(1)[0][0])
                for form, seen in sorted(splits.items())
                if seen.total() > as_word[form]
            },
            Lemmatizer.learn(trees),
            TreebankStops.learn(trees),
            Prefixes.learn(trees),
        )

    def split_contractions(self, sentence: Sentence) -> None:
        """Split the tokens of a sentence of raw text, in place. Each word keeps its token's span."""
        if not self.prefixes and self.contractions.keys().isdisjoint(
            map(str.lower, sentence.words)
        ):
            return
        words: list[str] = []
        spans, multiwords = [], []
        first = next((at for at, token in enumerate(sentence.words) if token[0].isalnum()), 0)
        for at, token in enumerate(sentence.words):
            parts = self._parts(token, is_first=at == first)
            if len(parts) > 1:
                multiwords.append(Multiword(len(words), len(words) + len(parts) - 1, token))
            words += parts
            spans += list(sentence.spans[at : at + 1]) * len(parts)
        sentence.words, sentence.spans, sentence.multiwords = words, spans, multiwords

    def lemmas_of(self, sentence: Sentence) -> list[str]:
        """A tagged sentence's own lemmas, or else those that the treebank suggests."""
        if sentence.lemmas and sentence.lemmas != sentence.words:
            return sentence.lemmas
        return self.lemmatizer(sentence)

    def _parts(self, token: str, is_first: bool) -> list[str]:
        parts = self.contractions.get(token.lower())
        if not parts and self.prefixes:
            return self.prefixes.split(token)
        is_in_a_name = token.istitle() and not is_first  # As in "Al Gore" and "Benicio Del Toro".
        if not parts or is_in_a_name:
            return [token]
        if token.isupper():
            return [part.upper() for part in parts]
        return [parts[0].capitalize() if token.istitle() else parts[0], *parts[1:]]
