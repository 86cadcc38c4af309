"""What a treebank shows of its language's words: which tokens it may split, and the words' lemmas.

With these, raw text is made to look like the treebank: Spanish "del" becomes "de" and "el". The tables
here propose a token's words, and a parser's `Segmenter` says where the proposal holds.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

import numpy as np

from wsdcluster.core.arrays import ranges
from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import Storable
from wsdcluster.io.formats.conllu import marked_words
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.languages import TreebankStops
from wsdcluster.text.lemmatizer import KnownWords, Lemmatizer

_MIN_STEM = 2  # Letters that a prefix leaves.
_MIN_STEMS = 20  # For the commonest prefix. With fewer, the language has only fixed contractions.
_MAX_PREFIX = 4  # Letters.
_MIN_EVIDENCE = 2  # Tokens.
_MIN_TYPOS = 3  # Splits of a misspelt token, and as many again for each time that it is a word.
_MIN_SPLIT_SHARE = 0.1  # Of a token's occurrences, for its split to be proposed.
_MIN_HOSTS = 8  # Distinct words that must carry a suffix, or the language has none.
_MAX_SUFFIXES = 2  # On one word, as in "dár-me-lo".
_MAX_SUFFIX = 5  # Letters.
_HOST_ENDING = 2  # Letters.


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
class Suffixes(Storable):
    """Finds the pronouns that Spanish and Italian write as part of the verb before them, their host.

    Attributes:
        words: The suffixes, and the other short forms of their lemmas: "la" as well as "los".
        endings: The last letters of hosts.
        drops_accent: Whether a host alone lacks the accent that it has there, as in "mirándo-me".
    """

    words: list[str]
    endings: list[str]
    drops_accent: bool

    @classmethod
    def learn(cls, trees: Sequence[Sentence]) -> "Suffixes | None":
        hosts: set[tuple[str, str]] = set()  # As they are written there, and alone.
        lemmas: set[tuple[str, str]] = set()
        lengths: set[int] = set()
        for tree in (tree for tree in trees if tree.multiwords):
            for first, last, form in tree.multiwords:
                host, *rest = map(str.lower, tree.words[first : last + 1])
                written = form.lower().removesuffix(suffix := "".join(rest))
                are_pronouns = tree.kinds[first + 1 : last + 1].strip("O") == ""
                if are_pronouns and suffix.isalpha() and _unaccented(written) == _unaccented(host):
                    hosts.add((written, host))
                    lengths.update(map(len, rest))
                    lemmas.update(
                        list(zip(tree.terms(), tree.kinds, strict=True))[first + 1 : last + 1]
                    )
        if len(hosts) < _MIN_HOSTS:
            return None
        longest = min(_MAX_SUFFIX, max(lengths))
        words = {
            word.lower()
            for tree in trees
            for word, *lemma in zip(tree.words, tree.terms(), tree.kinds, strict=True)
            if tuple(lemma) in lemmas and 1 < len(word) <= longest and word == _unaccented(word)
        }
        endings = {_unaccented(host)[-_HOST_ENDING:] for _, host in hosts}
        accented = [written != host for written, host in hosts if written != _unaccented(written)]
        return cls(sorted(words), sorted(endings), 2 * sum(accented) > len(accented))

    def split(self, token: str, most: int = _MAX_SUFFIXES) -> list[str]:
        """With as many suffixes as leave a possible host."""
        for size in range(min(_MAX_SUFFIX, len(token) - _MIN_STEM), 1, -1):
            host, suffix = token[:-size], token[-size:]
            if suffix.lower() not in self._words:
                continue
            if most > 1 and len(parts := self.split(host, most - 1)) > 1:
                return [*parts, suffix]
            if _unaccented(host).lower()[-_HOST_ENDING:] in self.endings:
                keeps_accent = not self.drops_accent or (
                    _unaccented(host[:-2]) == host[:-2] and most > 1
                )
                return [host if keeps_accent else _unaccented(host), suffix]
        return [token]

    @cached_property
    def _words(self) -> set[str]:
        return set(self.words)


def _unaccented(word: str) -> str:
    """Without the acute accent, which marks stress."""
    return normalize("NFC", normalize("NFD", word).replace("\u0301", ""))


@dataclass(eq=False)
class TreebankWords(Storable):
    """The commonest analysis of each token, in lower case.

    Attributes:
        contractions: The words of each token that it often splits.
        lemmatizer: The lemmas of all words.
        stops: Its abbreviations and the marks that end its sentences, if those were learned.
        prefixes: What splits the prefixes off tokens that it lacks. None if it splits few.
        suffixes: Likewise the pronouns at their ends.
    """

    contractions: dict[str, list[str]]
    lemmatizer: Lemmatizer
    stops: TreebankStops | None = None
    prefixes: Prefixes | None = None
    suffixes: Suffixes | None = None

    @classmethod
    def learn(cls, trees: Sequence[Sentence], known: KnownWords | None = None) -> "TreebankWords":
        lemmatizer, stops = Lemmatizer.learn(trees, known), TreebankStops.learn(trees)
        contractions, suffixes = _contractions(trees), Suffixes.learn(trees)
        if suffixes:
            contractions = {
                x: parts for x, parts in contractions.items() if suffixes.split(x) != parts
            }
        return cls(contractions, lemmatizer, stops, Prefixes.learn(trees), suffixes)

    def split_contractions(
        self, passage: Annotated, may_split: np.ndarray | bool = True
    ) -> Annotated:
        """Raw text with each token that `may_split` [words] as its `parts`, which all keep its span."""
        strings, tokens = passage.strings, passage.words
        parts, sizes = strings.expanded(self.parts, tokens)
        has_letter = strings.facts(_starts_with_a_letter, tokens)
        before = has_letter.cumsum() - has_letter
        # As in "Al Gore" and "Benicio Del Toro".
        is_in_a_name = strings.facts(_is_capitalized, tokens) & (before > before[passage.start])
        is_split = (sizes > 1) & ~is_in_a_name & may_split
        if not is_split.any():
            return passage
        kept = np.where(is_split, sizes, 1)
        token = np.arange(len(tokens)).repeat(kept)
        words = np.where(
            is_split[token], parts[ranges(sizes.cumsum() - sizes, kept)], tokens[token]
        )
        in_token = np.diff(token, prepend=-1) == 0
        ends = passage.ends[token] * ~np.append(in_token[1:], False)
        if passage.in_token is not None:
            in_token |= passage.in_token[token]
        spans = None if passage.spans is None else passage.spans[token]
        return passage.with_words(words, ends, spans=spans, in_token=in_token)

    def parts(self, token: str) -> list[str]:
        """The words that a token has, if it is split at all."""
        if not (parts := self.contractions.get(token.lower())):
            parts = self.prefixes.split(token) if self.prefixes else [token]
            return self.suffixes.split(token) if self.suffixes and len(parts) == 1 else parts
        if token.isupper():
            return [part.upper() for part in parts]
        return [parts[0].capitalize() if token.istitle() else parts[0], *parts[1:]]


def _starts_with_a_letter(token: str) -> bool:
    return token[:1].isalnum()


def _is_capitalized(token: str) -> bool:
    return token[:1].isupper() and token.istitle()


def _contractions(trees: Sequence[Sentence]) -> dict[str, list[str]]:
    """The commonest words of each token that is often split, if there is evidence enough.

    A split that is seen once counts only if other tokens lose the same last word, as in Spanish
    "cortar-lo". One that is marked as a typo needs more: "dont" is never a word, but "lets" is.
    """
    splits: defaultdict[str, Counter[tuple[str, ...]]] = defaultdict(Counter)
    regular: dict[str, str] = {}  # The last word of each token that is split where it is no typo.
    as_word = Counter(word.lower() for tree in trees for word in tree.words)
    for tree in (tree for tree in trees if tree.multiwords):
        typos = marked_words(tree, "Typo")
        for first, last, form in tree.multiwords:
            splits[form.lower()][tuple(map(str.lower, tree.words[first : last + 1]))] += 1
            if typos.isdisjoint(range(first, last + 1)):
                regular[form.lower()] = tree.words[last].lower()
    tokens_by_ending = Counter(regular.values())

    def is_rule(form: str, times: int) -> bool:
        if form not in regular:
            return times >= _MIN_TYPOS * (as_word[form] + 1)
        is_often = times >= _MIN_SPLIT_SHARE * (times + as_word[form])
        return is_often and max(times, tokens_by_ending[regular[form]]) >= _MIN_EVIDENCE

    return {
        form: list(seen.most_common(1)[0][0])
        for form, seen in sorted(splits.items())
        if is_rule(form, seen.total())
    }
