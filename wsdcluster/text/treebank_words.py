"""What a treebank shows of its language's words: which tokens it splits, and the words' lemmas.

With these, raw text is made to look like the treebank: Spanish "del" becomes "de" and "el".
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from wsdcluster.data.ambiguity import marked
from wsdcluster.data.sentence import Multiword, Sentence
from wsdcluster.runtime.storage import Storable
from wsdcluster.text.lemmatizer import Lemmatizer
from wsdcluster.text.pps import VERBAL
from wsdcluster.text.prefixes import Prefixes
from wsdcluster.text.splitting.learning import TreebankStops


@dataclass(eq=False)
class TreebankWords(Storable):
    """The commonest analysis of each token, in lower case.

    Attributes:
        contractions: The words of each token that is split more often than not.
        lemmas: In files up to format 4, the lemmas of nouns and verbs. Verbs have `VERB_MARK`.
        lemmatizer: In later files, the lemmas of all words.
        stops: In those, its abbreviations and the marks that end its sentences.
        prefixes: In those, what splits the prefixes off tokens that it lacks. None if it splits few.
    """

    contractions: dict[str, list[str]]
    lemmas: dict[str, str]
    lemmatizer: Lemmatizer | None = None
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
                for form, seen in splits.items()
                if seen.total() > as_word[form]
            },
            {},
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
        if self.lemmatizer:
            return self.lemmatizer(sentence)
        pairs = zip(sentence.words, sentence.kinds, strict=True)
        return [
            self.lemmas.get(_form(word, kind), word) if kind in "N" + VERBAL else word
            for word, kind in pairs
        ]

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


def _form(word: str, kind: str) -> str:
    return marked(word.lower(), "V" if kind in VERBAL else "N")
