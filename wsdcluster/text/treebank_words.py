"""What a treebank shows of its language's words: which tokens it splits, and the words' lemmas.

With these, raw text is made to look like the treebank: Spanish "del" becomes "de" and "el".
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, chain, pairwise

from wsdcluster.core.sentence import Multiword, Sentence
from wsdcluster.core.storage import Storable
from wsdcluster.io.formats.conllu import completed_lemmas, marked_words
from wsdcluster.text.languages import TreebankStops
from wsdcluster.text.lemmatizer import KnownWords, Lemmatizer

_MIN_STEM = 2  # Letters that a prefix leaves.
_MIN_STEMS = 20  # For the commonest prefix. With fewer, the language has only fixed contractions.
_MAX_PREFIX = 4  # Letters.
_MIN_EVIDENCE = 2  # Tokens.
_MIN_TYPOS = 3  # Splits of a misspelt token, and as many again for each time that it is a word.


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
    def learn(cls, trees: Sequence[Sentence], known: KnownWords | None = None) -> "TreebankWords":
        lemmatizer = Lemmatizer.learn(trees, known)
        return cls(
            _contractions(trees), lemmatizer, TreebankStops.learn(trees), Prefixes.learn(trees)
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

    def lemmas_of(self, sentences: Sequence[Sentence]) -> list[list[str]]:
        """For each tagged sentence, the lemmas that were given, and the lemmatiser's for the rest."""
        words = chain.from_iterable(each.words for each in sentences)
        guesses = self.lemmatizer(words, "".join(each.kinds for each in sentences))
        stops = accumulate((len(each.words) for each in sentences), initial=0)
        return [
            completed_lemmas(each, guesses[start:stop])
            for each, (start, stop) in zip(sentences, pairwise(stops), strict=True)
        ]

    def lemmatize(self, sentences: Sequence[Sentence]) -> None:
        """Give tagged sentences the lemmas that they lack, in place."""
        for sentence, lemmas in zip(sentences, self.lemmas_of(sentences), strict=True):
            sentence.lemmas = lemmas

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


def _contractions(trees: Sequence[Sentence]) -> dict[str, list[str]]:
    """The commonest words of each token that is mostly split, if there is evidence enough.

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
        return (
            times > as_word[form] and max(times, tokens_by_ending[regular[form]]) >= _MIN_EVIDENCE
        )

    return {
        form: list(seen.most_common(1)[0][0])
        for form, seen in sorted(splits.items())
        if is_rule(form, seen.total())
    }
