"""From the occurrences of candidates to ranked terms, without any labelled ones.

Occurrences are one term if they differ only in case, hyphens and the inflection of the noun. Its score is

    ln(times alone + NESTED * other times as a phrase + CAPITALS) + KEYNESS * keyness + bonuses

A word's keyness is the log of its frequency here over that in a reference corpus, both per million and
smoothed. A term's is halfway between its words' mean and their least. The weights were chosen on ACTER's
English texts on corruption, dressage and wind energy.

Shapes: N words, V strings, C occurrences, T terms.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby

import numpy as np

from wsdcluster.core import arrays as xp
from wsdcluster.io.term_lists import TermRow
from wsdcluster.terms.candidates import CONTENT, LINK, NOUN, CandidateText
from wsdcluster.text.annotated import are_among
from wsdcluster.text.terms import hashed

NESTED, KEYNESS = 0.25, 0.7
CAPITALS = 10  # Further times alone, if it is always capitalised, as rare names and acronyms are.
NAME, DEFINED = 1.0, 2.0  # If it is always tagged as a name, and if the text gives it an acronym.
BY_SIZE = np.array([0, 0.5, 0, -0.5, -1])  # From one word on.
LOOSE, SLIGHT = -1.0, -3.0  # For an "of" or a participle, and for a word such as "et" or "x".
_OWN_SMOOTHING, _REFERENCE_SMOOTHING = 1.0, 0.3  # Per million words.
_BETWEEN_PARTS = re.compile("[-–_ ]")
_BEST_EXAMPLE, _LONGEST_EXAMPLE = 20, 60  # In words.


class Ranking:
    """The terms of a text.

    Attributes:
        term: [C] the number of each occurrence's term.
        first: [T] each term's first occurrence as a phrase, if it has one.
    """

    def __init__(self, text: CandidateText) -> None:
        self._text, self._found, strings = text, text.occurrences, text.strings
        self._lower = strings.mapped(str.lower, text.words)
        lemmas = strings.mapped(str.lower, text.lemmas)
        self._lemma = self._commonest(lemmas, text.kinds > 0)
        self._base = self._commonest(
            lemmas, are_among(text.kinds, "NA" if text.nouns_lead else "N")
        )
        for plural in filter(re.compile(r"\w*[A-Z]{2}s").fullmatch, strings.items_):
            if plural[:-1] in strings:
                self._base[strings[plural.lower()]] = strings[plural[:-1].lower()]
        self._hashes = hashed([_BETWEEN_PARTS.sub(" ", word) for word in strings.items_])[:2]
        found = self._found
        self._keys, self.term = np.unique(
            self._keys_of(found.starts, found.sizes), return_inverse=True
        )
        self.first, phrases = np.zeros(len(self._keys), int), np.flatnonzero(found.is_phrase)
        phrases = phrases[np.argsort(-found.starts[phrases], kind="stable")]
        self.first[self.term[phrases]] = phrases
        is_name = text.kinds[found.starts + found.sizes - 1] == ord("M")
        traits = (
            None,
            found.is_phrase,
            found.is_alone,
            found.is_capitalized & found.is_alone,
            is_name,
        )
        self._counts, self._as_phrase, self._alone, self._capitalized, self._as_name = (
            np.bincount(self.term, weights, len(self._keys)) for weights in traits
        )
        self._acronyms: dict[int, Counter[str]] = defaultdict(Counter)
        starts, sizes = np.array(list(text.acronyms), int).reshape(-1, 2).T
        defined = self._keys.searchsorted(self._keys_of(starts, sizes)).tolist()
        for term, acronym in zip(defined, text.acronyms.values(), strict=True):
            self._acronyms[term][acronym] += 1

    def best(
        self, top_k: int, min_count: float, reference: Mapping[str, float] | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Their numbers and scores. `reference` has the frequencies of words. A tie goes to the earlier."""
        text = self._text
        terms = np.flatnonzero((self._as_phrase > 0) & (self._counts >= min_count))
        if not len(terms):
            return terms, np.zeros(0)
        starts, sizes = (x[self.first[terms]].astype(int) for x in self._found[:2])
        places, offsets = xp.ranges(starts, sizes), sizes.cumsum() - sizes
        is_content, words = are_among(text.kinds[places], CONTENT), self._lower[places]
        is_slight = text.strings.facts(_is_slight, text.words[places]) & is_content
        is_letter = text.strings.facts(_is_letter, text.words[starts]) & (sizes == 1)
        alone = self._alone[terms]
        capitals = CAPITALS * self._capitalized[terms] / alone.clip(min=1) * ~is_letter
        scores = np.log(alone + NESTED * (self._as_phrase[terms] - alone) + capitals)
        scores += NAME * self._as_name[terms] / self._counts[terms]
        scores += DEFINED * np.isin(terms, list(self._acronyms)) + BY_SIZE.take(
            sizes - 1, mode="clip"
        )
        scores += LOOSE * np.logical_or.reduceat(are_among(text.kinds[places], LINK + "B"), offsets)
        scores += SLIGHT * (np.logical_or.reduceat(is_slight, offsets) | is_letter)
        if reference is not None:
            mean, least = self._keyness(reference)
            n_words = np.add.reduceat(is_content, offsets, dtype=int)
            scores += KEYNESS / 2 * np.add.reduceat(mean[words] * is_content, offsets) / n_words
            scores += (
                KEYNESS
                / 2
                * np.minimum.reduceat(np.where(is_content, least[words], np.inf), offsets)
            )
        order = np.lexsort((sizes, starts, -scores))[:top_k]
        return terms[order], scores[order]

    def rows(self, terms: np.ndarray, scores: np.ndarray) -> list[TermRow]:
        text, rank = self._text, np.full(len(self._keys), -1)
        rank[terms] = np.arange(len(terms))
        own = np.flatnonzero(rank[self.term] >= 0)
        found, owner = self._found.select(own), rank[self.term[own]]
        sentence = text.edges.searchsorted(found.starts, "right") - 1
        n_documents = np.bincount(np.unique(owner << 32 | text.documents[sentence]) >> 32)
        misfit = abs(np.diff(text.edges)[sentence] - _BEST_EXAMPLE)
        order = np.lexsort((found.starts, misfit, ~found.is_alone, owner))
        shown = order[owner[order].searchsorted(np.arange(len(terms)))]
        examples = map(self._example, sentence[shown].tolist(), found.starts[shown].tolist())
        columns = self._forms(own, owner), n_documents.tolist(), scores.tolist(), examples
        return [
            {
                "term": " ".join(words := self._spelling(forms)),
                "forms": [" ".join(text.strings.spelled(form)) for form in forms],
                "count": int(self._counts[term]),
                "documents": documents,
                "score": round(score, 3),
                "acronym": self._acronym(term),
                "bracketing": self._bracketing(term, words),
                "example": example,
            }
            for term, forms, documents, score, example in zip(terms.tolist(), *columns, strict=True)
        ]

    def _commonest(self, values: np.ndarray, is_counted: np.ndarray) -> np.ndarray:
        """[V] for each word in lower case, its commonest value [N] where that is counted, or else itself."""
        keys = self._lower[is_counted].astype(np.int64) << 32 | values[is_counted]
        keys, counts = np.unique(keys, return_counts=True)
        keys, commonest = keys[counts.argsort(kind="stable")], np.arange(len(self._text.strings))
        commonest[keys >> 32] = keys & 2**32 - 1
        return commonest

    def _keys_of(self, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Equal for the forms of a term. A noun is inflected at the end of a phrase, or before its link."""
        text, (hashes, factors) = self._text, self._hashes
        keys, left = np.zeros(len(starts), np.int64), np.arange(len(starts))
        for offset in range(sizes.max(initial=0)):
            left = left[sizes[left] > offset]
            words, following = self._lower[starts[left] + offset], starts[left] + offset + 1
            is_inflected = (sizes[left] == offset + 1) | text.nouns_lead
            is_inflected |= text.kinds.take(following, mode="clip") == ord(LINK)
            words = np.where(is_inflected, self._base[words], words)
            keys[left] = keys[left] * factors[words] + hashes[words]
        return keys

    def _keyness(self, reference: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """[V] the mean and the least over each word's parts, as two corpora may be split otherwise.

        All the forms of a lemma count together, so the reference may have either.
        """
        strings, frequencies = self._text.strings, np.bincount(self._lower)
        words = np.flatnonzero(frequencies)
        parts, sizes = strings.expanded(_parts, words)
        lemmas = np.append(self._lemma, np.arange(len(self._lemma), len(strings)))[parts]
        own = np.bincount(lemmas, frequencies[words].repeat(sizes)) / len(self._lower)
        theirs = np.zeros(len(strings))
        for word, frequency in reference.items():
            for part in [word.lower()] if word.isalpha() else _parts(word.lower()):
                if (at := strings.get(part)) is not None:
                    theirs[at] += frequency
        forms = np.unique(np.append(lemmas << 32 | parts, lemmas << 32 | lemmas))
        theirs = np.bincount(forms >> 32, theirs[forms & 2**32 - 1]) / sum(reference.values())
        ratio = (1e6 * own + _OWN_SMOOTHING) / (1e6 * theirs + _REFERENCE_SMOOTHING)
        keyness, offsets = np.log(ratio)[lemmas], sizes.cumsum() - sizes
        mean, least = np.zeros((2, len(frequencies)))
        mean[words] = np.add.reduceat(keyness, offsets) / sizes
        least[words] = np.minimum.reduceat(keyness, offsets)
        return mean, least

    def _forms(self, own: np.ndarray, owner: np.ndarray) -> Iterator[list[np.ndarray]]:
        """For each `owner` of these occurrences, the word ids of its forms, the commonest first."""
        starts, sizes = self._found.starts[own], self._found.sizes[own].astype(int)
        words, keys = self._text.words, ~owner  # Negative, and so unlike any word id.
        for offset in range(sizes.max(initial=0)):
            keys += (sizes > offset) * (
                keys * 0x5851F42D4C957F2C + words.take(starts + offset, mode="clip")
            )
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        first = first[np.lexsort((starts[first], -counts, owner[first]))]
        places = zip(*(x[first].tolist() for x in (owner, starts, sizes)), strict=True)
        for _, of_term in groupby(places, lambda place: place[0]):
            yield [words[start : start + size] for _, start, size in of_term]

    def _spelling(self, forms: Sequence[np.ndarray]) -> list[str]:
        """Its commonest uninflected form, if the text has one.

        Unless the later words of its commonest form have capitals, the first is in its usual case.
        """
        strings, lower = self._text.strings, self._lower_of
        noun = 0 if self._text.nouns_lead else -1
        form = next((x for x in forms if self._base[lower[x[noun]]] == lower[x[noun]]), forms[0])
        if (lower[forms[0][1:]] == forms[0][1:]).all():
            form = np.append(self._usual_case[lower[form[0]]], lower[form[1:]])
        return strings.spelled(form)

    @cached_property
    def _lower_of(self) -> np.ndarray:
        """[V]"""
        lower = np.arange(len(self._base))
        lower[self._text.words] = self._lower
        return lower

    @cached_property
    def _usual_case(self) -> np.ndarray:
        """[V] for each word in lower case. The capital of a sentence's first word counts only on a name."""
        text, is_counted = self._text, np.ones(len(self._lower), bool)
        first = text.edges[:-1]
        is_title = text.strings.facts(str.istitle, text.words[first])
        is_counted[first] = ~is_title | (text.kinds[first] == ord("M"))
        return self._commonest(text.words, is_counted)[: len(self._base)]

    def _acronym(self, term: int) -> str | None:
        """The commonest that it is given, or the singular of that if it is given too."""
        seen = self._acronyms.get(term) or Counter()
        best = max(seen, key=seen.__getitem__, default="")
        return (best.removesuffix("s") if best.removesuffix("s") in seen else best) or None

    def _bracketing(self, term: int, words: list[str]) -> str | None:
        """Of three nouns or more: each split is into the parts that stand alone most, or else the last."""
        start, size = (int(column[self.first[term]]) for column in self._found[:2])
        kinds = self._text.kinds[start : start + size]
        if size < 3 or size != len(words) or are_among(kinds, NOUN).sum() < 3:
            return None
        if not are_among(kinds, CONTENT).all():
            return None
        spans = [(at, n) for n in range(2, size) for at in range(size - n + 1)]
        keys = self._keys_of(start + np.array(spans)[:, 0], np.array(spans)[:, 1])
        places = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        alone = dict(zip(spans, self._alone[places] * (self._keys[places] == keys), strict=True))

        def bracketed(at: int, n: int) -> str:
            if n == 1:
                return words[at]

            def support(k: int) -> float:
                return min(alone.get(part, np.inf) for part in ((at, k), (at + k, n - k)))

            k = max(range(n - 1, 0, -1), key=support)
            return f"[{bracketed(at, k)} {bracketed(at + k, n - k)}]"

        return bracketed(0, size)

    def _example(self, sentence: int, at: int) -> str:
        """Of a very long sentence, only the words around the occurrence."""
        text = self._text
        start, stop = text.edges[sentence : sentence + 2]
        if stop - start <= _LONGEST_EXAMPLE:
            return " ".join(text.texts[sentence].split())
        near = text.words[max(start, at - _BEST_EXAMPLE) : min(stop, at + _BEST_EXAMPLE)]
        return f"… {' '.join(text.strings.spelled(near))} …"


def _parts(word: str) -> list[str]:
    return list(filter(None, _BETWEEN_PARTS.split(word))) or [word]


def _is_slight(word: str) -> bool:
    return len(word) < 3 and word.islower()


def _is_letter(word: str) -> bool:
    return len(word) == 1 and word.isupper()
