"""The features from which the LSTM embeds a word: its spelling, and its profile.

A profile has the sparse and dense features from WordNet, classes and vectors. It differs between a
word as a noun and as a verb, so a network that tags for itself gets the sum of the two.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from wsdcluster.attachment.networks.batches import Examples
from wsdcluster.data.ambiguity import marked, unmarked
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles
from wsdcluster.text.normalize import CONTRACTIONS
from wsdcluster.text.punctuation import typewritten

_MIN_SPELLING_COUNT = 3  # Occurrences that a spelling feature needs to get an embedding.
_MIN_WORDS_PER_FEATURE = 8  # Distinct words that a profile feature needs.
_SPELLING_VALUE = 0.5
_DENSE_SCALE = 2.5  # Without it, the vectors would be learned more slowly than the spellings.
_SUFFIX_LENGTHS = (1, 2, 4)  # Beside the ending, which has three letters.
_PREFIX_LENGTHS = (2, 3)

ProfilesOf = Callable[[list[str]], Profiles]  # From forms, which have a mark if they are verbs.


def both_readings(words: list[str]) -> list[str]:
    """The forms of all the words as nouns, and then as verbs."""
    return [marked(word, kind) for kind in "NV" for word in words]


@dataclass(eq=False)
class WordFeatures(Storable):
    """The sparse features that were frequent enough in training.

    Attributes:
        spellings: The lower-case words, their affixes and their shapes.
        profile_features: The sorted ids of the profile features.
        ignores_tags: False in files of formats 2 and 3, whose networks need to be given the verbs.
    """

    spellings: Vocabulary
    profile_features: Tensor
    ignores_tags: bool = False

    @classmethod
    def learn(cls, examples: Examples, profiles_of: ProfilesOf) -> "WordFeatures":
        words = [typewritten(unmarked(form)) for form in examples.forms]
        uses = np.bincount(examples.form, minlength=len(words))
        seen: Counter[str] = Counter()
        for word, count in zip(words, uses.tolist(), strict=True):
            seen.update(dict.fromkeys(_spellings(word), count))
        table = _untagged_profiles(list(dict.fromkeys(words)), profiles_of).sparse
        word_counts = torch.bincount(table.columns, minlength=table.shape[1])
        return cls(
            Vocabulary(
                [name for name, count in seen.items() if name and count >= _MIN_SPELLING_COUNT]
            ),
            (word_counts >= _MIN_WORDS_PER_FEATURE).nonzero()[:, 0],
            ignores_tags=True,
        )

    def __call__(self, forms: list[str], profiles_of: ProfilesOf) -> Profiles:
        """The forms' spelling features, and after them the profile features that are kept."""
        words = list(map(unmarked, forms))
        if self.ignores_tags:
            words = list(map(typewritten, words))
            profiles = _untagged_profiles(words, profiles_of)
            strengths = profiles.sparse.values
            profiles.dense = profiles.dense * _DENSE_SCALE
        else:
            profiles = profiles_of(forms)
            strengths = 2 * profiles.sparse.values
        spelled = self.spellings.ids(name for word in words for name in _spellings(word))
        owner = kernels.arange(len(spelled), spelled) // (len(spelled) // len(forms))
        table, first = profiles.sparse, len(self.spellings)
        kept = kernels.find(self.profile_features, table.columns)
        sparse = Table.of(
            torch.cat([owner, table.rows]),
            torch.cat([spelled, kept.where(kept < 0, kept + first)]),
            torch.cat([torch.full_like(spelled, _SPELLING_VALUE, dtype=torch.float32), strengths]),
            (len(forms), first + len(self.profile_features) + 1),
        )
        return Profiles(sparse, profiles.dense)


def _untagged_profiles(words: list[str], profiles_of: ProfilesOf) -> Profiles:
    """The sum of each word's profiles as a noun and as a verb."""
    both = profiles_of(both_readings(words))
    word = kernels.arange(2 * len(words), both.sparse.rows) % len(words)
    as_noun, as_verb = both.dense.chunk(2)
    return Profiles(both.sparse.merge_rows(word, len(words)), as_noun + as_verb)


def _spellings(word: str) -> Iterator[str]:
    """The same number of feature names for every word. They are part of the file format."""
    lower = word.lower()
    yield f"word {CONTRACTIONS.get(lower, lower)}"  # Some treebanks split "del", and some do not.
    yield f"ending {lower[-3:]}"
    yield f"looks {word[:1].isupper():d}{word.isupper():d}{word.isalpha():d}{word[:1].isdigit():d}"
    yield f"shape {_shape(word)}"
    # A short word has no affixes, or they would give it away when its own feature drops out.
    for length in _SUFFIX_LENGTHS:
        yield f"suffix {lower[-length:]}" if len(lower) > length else ""
    for length in _PREFIX_LENGTHS:
        yield f"prefix {lower[:length]}" if len(lower) > length else ""


def _shape(word: str) -> str:
    """The runs of capitals, other letters and digits, so that "Covid-19" gives "Xx-9"."""
    classes = (
        "X" if c.isupper() else "x" if c.isalpha() else "9" if c.isdigit() else c for c in word
    )
    return "".join(name for name, _ in groupby(classes))[:5]
