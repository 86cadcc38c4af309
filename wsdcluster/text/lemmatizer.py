"""Lemmas that are learned from a treebank: a table of its words, and edit scripts for all others.

An edit script turns a word into its lemma, such as "cut -ies and add -y". Each script that fits a word
gives a candidate, and a log-linear model picks one, as in Müller et al. (2015), "Joint lemmatization
and morphological tagging with Lemming". The model sees the last letters, the word's kind (its part of
speech as one letter), and whether the treebank, WordNet or a table has the candidate.

Shapes: W words, C candidates of them all, F features of each.
"""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, chain, repeat
from typing import NamedTuple

import numpy as np

from wsdcluster.core.sentence import Sentence
from wsdcluster.core.storage import NumpyStorable, Storable
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.io.formats.conllu import given_lemmas, marked_words
from wsdcluster.text.normalize import Lexicon

_MIN_SUPPORT = 2  # An analysis needs this many tokens, and a script this many distinct words.
_MIN_STEM = 2  # Letters that a script leaves uncut.
_MAX_CUT = 8
_DOUBLED = "\t"  # In a script, any letter that repeats the one before it: "stop-ped", "rub-bed".
_LETTERS_SEEN = 7  # From the end.
_VOWELS = "aeiouyæøœıаеиоуыэюяαεηιουω"
_UNINFLECTED_SHARE = 0.9  # If this many of the names are their own lemmas, all new ones are.
_MAX_TRAINING_WORDS = 30_000
_PENALTY = 8.0  # On the squares of the weights.
_STEPS = 60
_MIN_WEIGHT = 0.01  # Smaller ones are not kept.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
# Numbers that stand for a script: for the word itself, and for an irregular form's base in WordNet.
_UNCHANGED, _IRREGULAR = -1, -2
_MAX_SUFFIX = 5  # Of `SuffixRules`.

Script = tuple[bool, str, str]  # Whether to lower-case, the ending to cut, and the one to add.
Options = list[tuple[int, str]]  # The numbers of edits, each with a string.


@dataclass(eq=False)
class KnownWords(Storable):
    """Word lists from outside the treebank. The model's other parts hold them too, so they take no room.

    Attributes:
        wordnet: Its base forms, by kind.
        lexicons: Its irregular forms, by kind.
        tables: The words of each table.
    """

    wordnet: dict[str, Vocabulary] = field(default_factory=dict)
    lexicons: dict[str, Lexicon] = field(default_factory=dict)
    tables: Sequence[Vocabulary] = ()

    def in_wordnet(self, lemma: str, kind: str) -> bool:
        return lemma in self.wordnet.get(kind, ())

    def bases_of(self, word: str, kind: str) -> Sequence[str]:
        return self.lexicons[kind].irregular.get(word, ()) if kind in self.lexicons else ()

    def ranks(self, words: Sequence[str]) -> np.ndarray:
        """[words] 0 if no table has the word. Else more, the earlier and so commoner it is there."""
        best = np.zeros(len(words), np.int64)
        for table in self.tables:
            place = table.positions(words)
            rank = 1 + np.log2(len(table) / (place.clip(0) + 1)).astype(np.int64).clip(0, 4)
            best = np.maximum(best, rank * (place >= 0))
        return best


@dataclass(eq=False)
class Lemmatizer(Storable):
    """Gives lemmas to many words at once. Here and below, a key is a word's kind and then the word.

    Attributes:
        lemmas: By key, the lemma of each word that the treebank vouches for.
        guesser: Gives those of the other words.
    """

    lemmas: dict[str, str]
    guesser: "ScriptModel | SuffixRules"

    @classmethod
    def learn(cls, trees: Sequence[Sentence], known: KnownWords | None = None) -> "Lemmatizer":
        known = known or KnownWords()
        commonest = _commonest_lemmas(trees)
        scripts = Counter(_script(key[1:], lemma) for key, (lemma, _) in commonest.items())
        forms = Counter(key[0] + lemma for key, (lemma, _) in commonest.items())

        def is_vouched_for(kind: str, word: str, lemma: str, times: int) -> bool:
            """An analysis that is seen once must be regular, or lead to a lemma known otherwise."""
            support = max(times, scripts[_script(word, lemma)], forms[kind + lemma])
            return support >= _MIN_SUPPORT or word == lemma or known.in_wordnet(lemma, kind)

        # In the order of the text, the keys would give its first sentences away.
        lemmas = {
            key: lemma
            for key, (lemma, times) in sorted(commonest.items())
            if is_vouched_for(key[0], key[1:], lemma, times)
        }
        return cls(lemmas, ScriptModel.learn(lemmas, known))

    def __call__(self, words: Iterable[str], kinds: str) -> list[str]:
        """The lemma of each word. `Annotated.with_lemmas` asks only about those that are new to a text."""
        keys = list(map(str.__add__, _merged(kinds), words))
        lemmas = {key: self._listed(key) for key in keys}
        if unlisted := [key for key, lemma in lemmas.items() if not lemma]:
            lemmas.update(zip(unlisted, self.guesser.guess(unlisted), strict=True))
        return list(map(lemmas.__getitem__, keys))

    def _listed(self, key: str) -> str:
        kind, word = key[0], key[1:]
        for spelling in (word,) if kind == "M" else (word, word.lower(), word.capitalize()):
            if lemma := self.lemmas.get(kind + spelling):
                return lemma
        return ""


def _merged(kinds: str) -> str:
    return kinds.replace("B", "V")  # Only some tagsets tell participles from other verbs.


def _commonest_lemmas(trees: Sequence[Sentence]) -> dict[str, tuple[str, int]]:
    """By key, the commonest lemma and its count. Missing lemmas and broken words are left out.

    What the treebank marks as a typo or an abbreviation counts only if it recurs, and never against
    a name that also stands for itself. So "Jan" is not "January".
    """
    plain: defaultdict[str, Counter[str]] = defaultdict(Counter)
    marked: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for tree in trees:
        arcs = zip(tree.heads, tree.relations, strict=False)
        left_out = {head for head, relation in arcs if relation == "goeswith"}
        left_out.update(at for at, tag in enumerate(tree.tags) if tag == "_")
        odd = marked_words(tree, "Typo") | marked_words(tree, "Abbr")
        columns = _merged(tree.kinds), tree.words, given_lemmas(tree)
        for at, (kind, word, lemma) in enumerate(zip(*columns, strict=False)):
            if lemma and at not in left_out:
                (marked if at in odd else plain)[kind + word][lemma] += 1
    for key, seen in marked.items():
        if max(seen.values()) >= _MIN_SUPPORT and not (key[0] == "M" and key in plain):
            plain[key] += seen
    return {key: seen.most_common(1)[0] for key, seen in plain.items()}


def _script(word: str, lemma: str) -> Script:
    lowers = lemma.islower() and not word.islower()
    word = word.lower() if lowers else word
    differences = (at for at, (a, b) in enumerate(zip(word, lemma, strict=False)) if a != b)
    shared = next(differences, min(len(word), len(lemma)))
    cut = word[shared:]
    if shared and cut[:1] == word[shared - 1] and len(cut) > 1:
        cut = _DOUBLED + cut[1:]
    return lowers, cut, lemma[shared:]


class Candidates(NamedTuple):
    """The possible lemmas of some words. Those of one word are neighbours."""

    keys: Sequence[str]  # [W]
    owners: np.ndarray  # [C] The word's number.
    edits: np.ndarray  # [C] The number of the edit, or _UNCHANGED or _IRREGULAR.
    lemmas: list[str]

    @classmethod
    def of(cls, options: dict[str, Options]) -> "Candidates":
        edits, lemmas = zip(*chain.from_iterable(options.values()), strict=True)
        owners = np.repeat(np.arange(len(options)), list(map(len, options.values())))
        return cls(list(options), owners, np.array(edits), list(lemmas))

    @property
    def kinds(self) -> list[str]:
        """[C]"""
        return [self.keys[owner][0] for owner in self.owners.tolist()]

    @property
    def starts(self) -> np.ndarray:
        """[W] each word's first candidate."""
        return np.flatnonzero(np.diff(self.owners, prepend=-1))


@dataclass(eq=False)
class ScriptModel(NumpyStorable):
    """Chooses among the edit scripts that fit a word.

    Attributes:
        edits: Each script's kind with the ending to cut, and the ending to add. Any may lower-case.
        bases: The treebank's lemmas, each after its kind.
        known: Other lists of words.
        keeps_names: Whether a name is always its own lemma, but for its case.
        features: [features] their sorted hashes.
        weights: [features]
    """

    edits: list[list[str]]
    bases: list[str]
    known: KnownWords
    keeps_names: bool
    features: np.ndarray
    weights: np.ndarray

    @classmethod
    def learn(cls, lemmas: dict[str, str], known: KnownWords) -> "ScriptModel":
        """Maximises the likelihood of the `lemmas` of the distinct keys, as if each were new."""
        scripts = ((key[0], *_script(key[1:], lemma)[1:]) for key, lemma in lemmas.items())
        edits = [
            [kind + cut, added]
            for (kind, cut, added), words in sorted(Counter(scripts).items())
            if words >= _MIN_SUPPORT and (cut or added)
        ]
        names = [key[1:].lower() == lemma.lower() for key, lemma in lemmas.items() if key[0] == "M"]
        keeps_names = sum(names) >= _UNINFLECTED_SHARE * len(names)
        bases = sorted({key[0] + lemma for key, lemma in lemmas.items()})
        self = cls(edits, bases, known, keeps_names, np.zeros(0, np.int64), np.zeros(0, np.float32))
        if not (options := self._instructive(lemmas)):
            return self
        keys, candidates = list(options), Candidates.of(options)
        right = [lemmas[key] for key in keys]
        is_right = np.array(candidates.lemmas, object) == np.array(right, object)[candidates.owners]
        # A word must not vouch for its own lemma, as a new one cannot. Nor may its other cases.
        words = Counter(
            base for base, _ in {(key[0] + lemma, key.lower()) for key, lemma in lemmas.items()}
        )
        is_only_form = np.array([words[key[0] + lemmas[key]] == 1 for key in keys])
        is_hidden = is_right & is_only_form[candidates.owners]
        facts = self._facts(candidates)
        facts[0] &= ~is_hidden
        # Each word is also learned as if no list had any candidate, or letters would count for little.
        views = [self._features(candidates, each, is_right) for each in (facts, 0 * facts)]
        hashes, values = map(np.concatenate, zip(*views, strict=True))
        features, numbers = np.unique(hashes, return_inverse=True)
        starts = np.concatenate([candidates.starts, candidates.starts + len(is_right)])
        weights = _fitted(numbers.reshape(hashes.shape), values, starts, np.tile(is_right, 2))
        is_kept = abs(weights) >= _MIN_WEIGHT
        self.features, self.weights = features[is_kept], weights[is_kept].astype(np.float32)
        return self

    def guess(self, keys: Sequence[str]) -> list[str]:
        """The best candidate of each key. In a tie the first wins, which is the word itself."""
        options = {key: self._options(key) for key in keys}
        lemmas = {key: own[0][1] for key, own in options.items()}
        if open_options := {key: own for key, own in options.items() if len(own) > 1}:
            candidates = Candidates.of(open_options)
            hashes, values = self._features(candidates, self._facts(candidates), is_own=0)
            scores = (_looked_up(self.features, self.weights, hashes) * values).sum(1)
            best = np.lexsort((-scores, candidates.owners))[candidates.starts].tolist()
            lemmas.update(zip(open_options, map(candidates.lemmas.__getitem__, best), strict=True))
        return list(map(lemmas.__getitem__, keys))

    def _instructive(self, lemmas: dict[str, str]) -> dict[str, Options]:
        """The options of the keys that have a choice with the right lemma in it, or an even sample."""
        found = ((key, self._options(key)) for key in lemmas)
        kept = [
            (key, own)
            for key, own in found
            if len(own) > 1 and any(x == lemmas[key] for _, x in own)
        ]
        return dict(kept[:: 1 + len(kept) // _MAX_TRAINING_WORDS])

    def _options(self, key: str) -> Options:
        """Each edit that fits the word as written or in lower case, with its result."""
        kind, word = key[0], key[1:]
        lower = word.lower()
        forms = (word,) if word == lower else (word, lower)
        if kind == "M" and self.keeps_names:
            return [(_UNCHANGED, form) for form in forms[: 1 if self._names_keep_case else 2]]
        options, by_cut = [], self._edits_by_cut
        for form in forms:
            options.append((_UNCHANGED, form))
            for stop in range(len(form), max(_MIN_STEM, len(form) - _MAX_CUT) - 1, -1):
                fitting = by_cut.get(kind + form[stop:])
                if form[stop : stop + 1] == form[stop - 1]:
                    doubled = by_cut.get(kind + _DOUBLED + form[stop + 1 :], [])
                    options += [(number, form[:stop] + added) for number, added in doubled]
                if fitting is None:  # No longer cut ends like this.
                    break
                options += [(number, form[:stop] + added) for number, added in fitting]
        return options + [(_IRREGULAR, base) for base in self.known.bases_of(lower, kind)]

    def _facts(self, candidates: Candidates) -> np.ndarray:
        """[4, C] who knows each candidate.

        The rows say whether it is a lemma of its kind in the treebank, one of another kind there, and a
        word of WordNet. The last has its rank in the tables.
        """
        kinds, lower = candidates.kinds, list(map(str.lower, candidates.lemmas))
        bases = map(str.__add__, kinds, candidates.lemmas)
        is_base = np.fromiter(map(self._bases.__contains__, bases), bool)
        n_kinds = np.fromiter(map(self._kinds_by_lemma.get, lower, repeat(0)), np.int64)
        in_wordnet = np.fromiter(map(self.known.in_wordnet, lower, kinds), bool)
        return np.stack([is_base, n_kinds > is_base, in_wordnet, self.known.ranks(lower)])

    def _features(
        self, candidates: Candidates, facts: np.ndarray, is_own: np.ndarray | int
    ) -> tuple[np.ndarray, np.ndarray]:
        """[C, F] the features' hashes, and their values. Saved weights rely on their order.

        In training, a candidate that `is_own` [C] is its word's lemma, which is then not counted among
        the lemmas that end alike.
        """
        keys, owners, edit, lemmas = candidates
        words, lower = [key[1:] for key in keys], list(map(str.lower, lemmas))
        kind = _code_points(keys, 1)[owners, 0]
        changes, script = edit != _UNCHANGED, _hashed(kind, edit)
        case = _hashed(_cases(words)[owners], _cases(lemmas))
        parts: list[tuple[np.ndarray, ...]] = [(script,), (edit == _IRREGULAR,)]
        parts += [(case,), (kind, case), (changes, case)]

        word_ends = _endings(_last_letters(list(map(str.lower, words)))[owners])
        lemma = _last_letters(lower)
        lemma_ends, shapes = _endings(lemma), _endings(_vowel_pattern(lemma))
        parts += [(script, each) for each in (*word_ends[:6], *shapes[2:])]
        parts += [(kind, each) for each in (*lemma_ends[:5], (lemma > 0).sum(1).clip(max=5))]
        parts += [(kind, changes, shape) for shape in shapes[2:]]
        parts += [(kind, changes, shape, lemma_ends[1]) for shape in shapes[2:5]]

        added = [self.edits[number][1] if number >= 0 else "" for number in edit.tolist()]
        addition = _hashed(kind, changes, *_last_letters(added).T[:3])
        stems = _last_letters(list(map(str.removesuffix, lower, added)))
        parts += [(addition, *each) for each in _stem_features(stems)]

        *is_listed, rank = facts
        parts += [(each,) for each in (*is_listed, rank > 0)] + [(changes, rank)]
        parts += [(kind, changes, each) for each in (*is_listed, _hashed(*is_listed, rank > 0))]

        # How many lemmas end alike says whether this could be one: many end in -ile, and few in -mil.
        alike = _looked_up(*self._ending_counts, _ending_keys(kind, lemma))
        values = np.ones((len(parts), len(lemmas))), np.log1p((alike - is_own).clip(0))
        parts += [(kind,)] * len(alike)
        hashes = [_hashed(number, *part) for number, part in enumerate(parts)]
        return np.stack(hashes, 1), np.concatenate(values).T

    @cached_property
    def _edits_by_cut(self) -> dict[str, Options]:
        """By kind and cut, each edit's number and addition. Every ending of a cut is listed too."""
        cuts = (cut for cut, _ in self.edits)
        by_cut: dict[str, Options] = {
            cut[0] + cut[at:]: [] for cut in cuts for at in range(1, len(cut) + 1)
        }
        for number, (cut, added) in enumerate(self.edits):
            by_cut[cut].append((number, added))
        return by_cut

    @cached_property
    def _names_keep_case(self) -> bool:
        """False for a treebank that has its names' lemmas in lower case."""
        in_lower_case = [base[1:].islower() for base in self.bases if base[0] == "M"]
        return 2 * sum(in_lower_case) <= len(in_lower_case)

    @cached_property
    def _bases(self) -> set[str]:
        return set(self.bases)

    @cached_property
    def _kinds_by_lemma(self) -> Counter[str]:
        return Counter(base[1:].lower() for base in self.bases)

    @cached_property
    def _ending_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """The sorted hashes of the lemmas' endings, by kind and for all kinds, and their counts."""
        lemmas = _last_letters([base[1:].lower() for base in self.bases])
        return np.unique(
            _ending_keys(_code_points(self.bases, 1)[:, 0], lemmas), return_counts=True
        )


def _ending_keys(kind: np.ndarray, letters: np.ndarray) -> np.ndarray:
    """[8, words] the hashes of the last two to five letters, with the kind and without."""
    endings = _endings(letters)[1:5]
    return np.stack([_hashed(group, ending) for ending in endings for group in (kind, 0)])


def _stem_features(stems: np.ndarray) -> list[tuple[np.ndarray, ...]]:
    """Of the last letters of what an edit leaves, so that "hop-ed" and "hop-ing" teach each other."""
    pattern = _vowel_pattern(stems)
    ends, shapes, is_vowel = _endings(stems), _endings(pattern), pattern == 2
    syllables = (np.diff(is_vowel, prepend=False) & is_vowel).sum(1).clip(max=2)
    return [
        *((ending,) for ending in ends[:4]),
        *((ends[0], shape) for shape in shapes[1:4]),
        *((ends[1], shape) for shape in shapes[2:4]),
        *((syllables, each) for each in (*shapes[1:4], *ends[:2])),
        *((syllables, ending, shapes[2]) for ending in ends[:2]),
    ]


def _fitted(
    features: np.ndarray, values: np.ndarray, starts: np.ndarray, is_right: np.ndarray
) -> np.ndarray:
    """The weights of a softmax over each word's candidates, by L-BFGS.

    `features` [C, F] number the weights, and `starts` [W] are the words' first candidates. Several of
    a word's candidates may be right [C].
    """
    from scipy import optimize, sparse  # Slow to import, and only training needs it.

    rows = np.arange(0, features.size + 1, features.shape[1])
    matrix = sparse.csr_array((values.ravel(), features.ravel(), rows))
    sizes = np.diff(starts, append=len(features))

    def log_sums(scores: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduceat(scores, starts)

    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        scores = matrix @ weights
        right = np.where(is_right, scores, -np.inf)
        of_all, of_right = log_sums(scores), log_sums(right)
        errors = np.exp(scores - of_all.repeat(sizes)) - np.exp(right - of_right.repeat(sizes))
        loss = (of_all - of_right).sum() + _PENALTY * np.square(weights).sum() / 2
        return loss, matrix.T @ errors + _PENALTY * weights

    start, options = np.zeros(matrix.shape[1]), {"maxiter": _STEPS}
    return optimize.minimize(
        loss_and_gradient, start, method="L-BFGS-B", jac=True, options=options
    ).x


def _code_points(texts: Sequence[str], width: int) -> np.ndarray:
    """[texts, width] of the first letters, padded with 0."""
    return np.array(texts, f"U{width}").view(np.uint32).reshape(len(texts), width)


def _last_letters(words: Sequence[str]) -> np.ndarray:
    """[words, _LETTERS_SEEN] code points from the last letter backwards, padded with 0."""
    return _code_points([word[: -_LETTERS_SEEN - 1 : -1] for word in words], _LETTERS_SEEN)


def _vowel_pattern(letters: np.ndarray) -> np.ndarray:
    """2 for each vowel, with any accent, 1 for another letter, and 0 for padding."""
    distinct = np.unique(letters)
    is_vowel = [unicodedata.normalize("NFD", chr(code))[0] in _VOWELS for code in distinct.tolist()]
    return (letters > 0).astype(np.int64) + np.isin(letters, distinct[np.array(is_vowel, bool)])


def _endings(letters: np.ndarray) -> list[np.ndarray]:
    """The hashes [words] of the last letter, of the last two, and so on."""
    return list(accumulate(letters.T.astype(np.int64), _hashed))


def _cases(words: Sequence[str]) -> np.ndarray:
    """[words] a number each for lower case, capitals, a capital first, and the rest."""
    tests = str.islower, str.isupper, str.istitle
    return _hashed(*(np.fromiter(map(test, words), bool) for test in tests))


def _hashed(*parts: np.ndarray | int) -> np.ndarray:
    """One int64 for each row of the parts. Saved weights rely on this function."""
    state = np.ones(1, np.uint64)
    for part in parts:
        state = (state ^ np.asarray(part).astype(np.uint64)) * _MIXER
        state ^= state >> np.uint64(29)
    return state.view(np.int64)


def _looked_up(keys: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The value of each wanted key among the sorted `keys`, or 0."""
    if not len(keys):
        return np.zeros(wanted.shape)
    distinct, places = np.unique(wanted, return_inverse=True)  # Most features recur.
    at = np.searchsorted(keys, distinct).clip(max=len(keys) - 1)
    return (values[at] * (keys[at] == distinct))[places]


@dataclass(eq=False)
class SuffixRules(Storable):
    """How models of format 5 and earlier guess: by the rule of the word's longest suffix that has one.

    Attributes:
        rules: By kind, capitalisation and suffix: whether to lower-case, the number of letters to
            cut, and the ending to add.
    """

    rules: dict[str, tuple[bool, int, str]]

    def guess(self, keys: Sequence[str]) -> list[str]:
        return [self._lemma(key[0], key[1:]) for key in keys]

    def _lemma(self, kind: str, word: str) -> str:
        capitals = "A" if word.isupper() else "a" if word.islower() else "-"
        for length in range(max(0, min(_MAX_SUFFIX, len(word) - _MIN_STEM)), -1, -1):
            if rule := self.rules.get(kind + capitals + word[len(word) - length :]):
                lowers, cut, ending = rule
                stem = word.lower() if lowers else word
                return stem[: len(stem) - cut] + ending
        return word
