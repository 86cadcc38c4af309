"""What the rules say about each distinct run or unit, kept in arrays by its id.

Runs and units share their ids. A unit that is tokenised differently at the start or the end of a
sentence has a further key there: (unit, is_first, is_last).
"""

from array import array
from itertools import accumulate, chain
from typing import Any

import numpy as np

from wsdcluster.text.numbering import Numbering, ranges
from wsdcluster.text.splitting.edges import End, Start
from wsdcluster.text.splitting.first_rules import FirstRules, Traits
from wsdcluster.text.splitting.layout import SOFT_LINE_END
from wsdcluster.text.splitting.tokens import token_spans


class UnitTable:
    """For the keys of a growing `Numbering`. Each look-up first asks the rules about the new ones.

    Attributes:
        parts: By id, the units and their offsets in each run that is not exactly one unit.
    """

    def __init__(self, rules: FirstRules, keys: Numbering, words: Numbering) -> None:
        self._rules, self._keys, self._words = rules, keys, words
        self.parts: dict[int, list[tuple[int, str]]] = {}
        self._is_divided = bytearray()
        self._traits = bytearray()  # For each key, a byte for each of the `Traits`.
        # Key i has the word ids `_tokens[_firsts[i] : _firsts[i] + _sizes[i]]`.
        self._tokens, self._firsts, self._sizes = array("i"), array("i"), array("i")

    def is_divided(self, ids: np.ndarray) -> np.ndarray:
        """[ids] whether each is in `parts`."""
        return self._at(self._is_divided, bool, ids)

    def traits(self, ids: np.ndarray) -> np.ndarray:
        """[traits, ids] in the order of the fields of `Traits`."""
        packed = self._at(self._traits, np.uint32, ids)
        return packed.view(np.uint8).reshape(-1, len(Traits._fields)).T.copy()

    def sizes(self, ids: np.ndarray) -> np.ndarray:
        """[ids] the number of tokens of each."""
        return self._at(self._sizes, np.intc, ids)

    def tokens(self, ids: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """[sum of sizes] the word ids of their tokens, given their `sizes`."""
        return self._at(self._tokens, np.intc, ranges(self._at(self._firsts, np.intc, ids), sizes))

    def token_edges(self, key: Any) -> list[int]:
        """Each token's two offsets. After a broken word's line end they count back from -1, the end."""
        unit = key if isinstance(key, str) else key[0]
        if unit.isascii() and unit.isalpha():
            return [0, len(unit)]
        self._add_new_keys()
        joint = max(unit.find("\n"), unit.find(SOFT_LINE_END))
        first, size = self._firsts[self._keys[key]], self._sizes[self._keys[key]]
        tokens = [self._words.items_[word] for word in self._tokens[first : first + size]]
        edges = chain.from_iterable(token_spans(unit, tokens, self._rules.plain))
        return [edge - len(unit) - 1 if 0 <= joint < edge else edge for edge in edges]

    def _at(self, column: "bytearray | array[int]", dtype: type, ids: np.ndarray) -> np.ndarray:
        self._add_new_keys()
        return np.frombuffer(column, dtype).take(ids)

    def _add_new_keys(self) -> None:
        n_known, rules = len(self._sizes), self._rules
        if not (new := self._keys.items_[n_known:]):
            return
        is_divided, traits_of_new, sizes = bytearray(len(new)), list[int](), list[int]()
        tokens_of_new: list[str] = []
        for at, key in enumerate(new):
            if not isinstance(key, str):
                traits, tokens = Traits(End.NONE, Start.OTHER), rules.tokens(*key)
            else:
                traits, tokens = rules.traits_and_tokens(key)
                if (parts := rules.units(key)) is not None:
                    self.parts[n_known + at], is_divided[at] = parts, True
                    tokens = tokens if parts else []
            traits_of_new += traits
            tokens_of_new += tokens
            sizes.append(len(tokens))
        self._is_divided += is_divided
        self._traits.extend(traits_of_new)
        self._firsts.extend(accumulate(sizes[:-1], initial=len(self._tokens)))
        self._tokens.frombytes(self._words.of_mostly_new(tokens_of_new).tobytes())
        self._sizes.extend(sizes)
