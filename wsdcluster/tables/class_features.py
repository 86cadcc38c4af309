"""Word classes as features of texts, for scikit-learn's pipelines.

A class's path is its way down from the root of the class tree, as a string of 0s and 1s. A prefix
of a path therefore names a coarser class.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, repeat
from typing import Any, Self

import numpy as np

from wsdcluster.core import storage
from wsdcluster.core.estimator import Estimator
from wsdcluster.core.model_file import ModelFile, is_saved
from wsdcluster.core.vocabulary import Strings
from wsdcluster.core.word_classes import classes_of
from wsdcluster.counting.readers import read_counts
from wsdcluster.errors import InputError, NotFittedError, require_at_least
from wsdcluster.io import encodings
from wsdcluster.io.formats.word_lists import read_classes
from wsdcluster.io.row_writers import one_field
from wsdcluster.io.sources import Texts
from wsdcluster.io.term_lists import listed_terms
from wsdcluster.io.text_fields import is_missing
from wsdcluster.tables.brown.clustering import BrownClustering
from wsdcluster.text.reader import tokenize
from wsdcluster.text.terms import found_terms
from wsdcluster.version import TOKENIZER


@dataclass(eq=False)
class ClassFeatures:
    """Counts, for each text, its words in each class and under each prefix of a class's path.

    Parameters:
        classes: A fitted clustering, its saved file, a paths or class file, or a mapping from words
            to paths or classes. Without it, `fit` learns Brown classes from the texts.
        n_classes: How many classes to learn, if `classes` is not given.
        prefixes: The lengths of path that are features too, such as (4, 6, 10). They are ignored
            unless every class is named by a string of 0s and 1s.
        tokenize: Whether strings go through the tokeniser, or are only split at whitespace. Lists
            of tokens are never split further.
        lowercase: Whether classes are learned from lowercased text, and a word that has no class as
            written is looked up in lowercase.
        min_count: When classes are learned, rarer words get none.
        device: Where classes are learned: auto, cpu, cuda, cuda:N or mps.
        terms: A list of terms, as for `read_counts`. Each counts as one word. By default those that
            the classes were learned with.

    Attributes:
        feature_names_: The name of each column, such as "class=0110" or "prefix2=01".
        columns_: For each word, the columns that it counts in.
    """

    classes: Any = None
    n_classes: int = 100
    prefixes: Sequence[int] = ()
    tokenize: bool = True
    lowercase: bool = True
    min_count: float = 1
    device: str = "auto"
    terms: Any = None

    get_params = Estimator.get_params
    set_params = Estimator.set_params

    def fit(self, X: Iterable[Any] = (), y: Any = None) -> Self:
        """Read or learn the classes, and return the transformer.

        `X` has a string or a list of tokens for each text, and is needed only to learn classes. `y` is
        ignored.
        """
        require_at_least(1, prefixes=min(self.prefixes, default=None))
        paths = self._paths(X)
        is_tree = all(set(path) <= {"0", "1"} for path in set(paths.values()))
        names = {
            path: [f"class={path}", *(f"prefix{n}={path[:n]}" for n in self.prefixes if is_tree)]
            for path in paths.values()
        }
        self.feature_names_ = sorted({name for of_path in names.values() for name in of_path})
        number = {name: column for column, name in enumerate(self.feature_names_)}
        columns = {path: [number[name] for name in of_path] for path, of_path in names.items()}
        self.columns_ = {word: columns[path] for word, path in paths.items()}
        return self

    def transform(self, X: Iterable[Any]) -> Any:
        """A scipy CSR matrix with a row for each text. Words without a class are left out."""
        from scipy.sparse import csr_matrix

        width = len(self.get_feature_names_out())
        columns: list[int] = []
        starts = [0]
        for text in _texts(X):
            for word in self._joined(self._sentences(text))[0]:
                columns += self._columns_of(word)
            starts.append(len(columns))
        matrix = csr_matrix((np.ones(len(columns)), columns, starts), (len(starts) - 1, width))
        matrix.sum_duplicates()
        return matrix

    def token_features(self, tokens: Sequence[str]) -> list[list[str]]:
        """The names of each token's features, as a CRF takes them.

        A word without a class has none, and each token of a term has the term's.
        """
        self._require_fitted()
        if isinstance(tokens, str):
            raise InputError("expected a list of tokens, not one string.")
        words = chain.from_iterable(map(repeat, *self._joined(self._sentences(tokens))))
        return [[self.feature_names_[at] for at in self._columns_of(word)] for word in words]

    def fit_transform(self, X: Iterable[Any], y: Any = None) -> Any:
        """`fit` and then `transform`. `X` is read once, so it may be a generator."""
        texts = list(_texts(X))
        return self.fit(texts).transform(texts)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """`feature_names_` as an array. `input_features` is ignored."""
        self._require_fitted()
        return np.array(self.feature_names_, dtype=object)

    def __sklearn_clone__(self) -> Self:
        return replace(self)  # scikit-learn's own would also reset a fitted clustering.

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        inputs = InputTags(two_d_array=False, string=True)
        return Tags(None, TargetTags(required=False), TransformerTags([]), input_tags=inputs)

    def _require_fitted(self) -> None:
        if "columns_" not in vars(self):
            raise NotFittedError("this ClassFeatures is not fitted. Call fit first.")

    def _columns_of(self, word: str) -> Sequence[int]:
        # Classes that were learned with capitals know their words as written.
        folded = word.lower() if self.lowercase else word
        found = self.columns_.get(word) or self.columns_.get(folded, [])
        return (
            found if found or " " not in word else self._columns_of(one_field(word))
        )  # As exported.

    def _joined(self, sentences: list[list[str]]) -> tuple[list[str], Iterable[int]]:
        """The words with each term as one, and how many tokens each has."""
        words = [word for sentence in sentences for word in sentence]
        if not (words and vars(self).get("terms_")):
            return words, repeat(1)
        strings, ends = Strings(), np.zeros(len(words), np.uint8)
        ends[np.cumsum(list(map(len, sentences))) - 1], ids = 1, strings.of(words)
        last, found = found_terms(self.terms_, strings, ends, ids)
        return strings.spelled(np.where(found < 0, ids[last], found)), np.diff(
            last, prepend=-1
        ).tolist()

    def _paths(self, X: Iterable[Any]) -> Mapping[str, str]:
        """Each word's path or class name, from whatever `classes` is, or else learned from `X`."""
        given, self.tokenizer_ = self.classes, TOKENIZER
        self.terms_ = listed_terms(self.terms)
        if isinstance(given, Mapping):
            return {word: str(name) for word, name in given.items()}
        if given is None:
            sentences = (sentence for text in _texts(X) for sentence in self._sentences(text))
            counts = read_counts(Texts(sentences), lowercase=self.lowercase, terms=self.terms_)
            words = max(1, int((counts.frequencies >= self.min_count).sum()))
            given = BrownClustering(min(self.n_classes, words), self.min_count, device=self.device)
            given.fit(counts)
        elif isinstance(given, str) or hasattr(given, "__fspath__"):
            if not is_saved(given):
                return read_classes(given)
            given = storage.record(ModelFile.read(given))
        self.tokenizer_ = getattr(given, "tokenizer_", TOKENIZER)
        classes = classes_of(given)
        self.terms_ = self.terms_ or classes.known_spelling().terms
        return {row["word"]: row["path"] for row in classes.rows()}

    def _sentences(self, text: Any) -> list[list[str]]:
        """The tokens of one text, by sentence. A missing value has none."""
        if is_missing(text):
            return []
        if not isinstance(text, str):
            return [[encodings.normalized(str(token)) for token in text]]
        if self.tokenize:
            return tokenize(text, vars(self).get("tokenizer_", 1))
        return [
            line.split() for line in encodings.normalized(encodings.as_decoded(text)).split("\n")
        ]


def _texts(X: Any) -> Iterable[Any]:
    is_data_frame = hasattr(X, "columns") and getattr(X, "ndim", 0) == 2
    if isinstance(X, str) or is_data_frame:
        raise InputError("expected a list or a column of texts, not one string or a whole table.")
    return X
