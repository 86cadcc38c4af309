"""Agreement of a thesaurus with people's ratings of word similarity."""

import re
from collections.abc import Sequence
from typing import Any

from wsdcluster.runtime.progress import log
from wsdcluster.similarity.lin import LinThesaurus


def score_on_ratings(
    thesaurus: LinThesaurus, ratings: Sequence[tuple[str, str, float]]
) -> dict[str, Any]:
    """Spearman's rho over the pairs whose two words are known; None where it is undefined."""
    from scipy.stats import spearmanr  # Slow to import.

    def spelled(word: str) -> str:
        """MEN's lemma form has a part of speech on each word, as in `barn-n`."""
        bare = re.sub(r"-[nvjar]$", "", word)
        return next(
            (w for w in (word, word.lower(), bare, bare.lower()) if w in thesaurus.words_), word
        )

    known = [
        (thesaurus.similarity(spelled(first), spelled(second)), rating)
        for first, second, rating in ratings
        if spelled(first) in thesaurus.words_ and spelled(second) in thesaurus.words_
    ]
    if not known:
        log.warning(
            "No rated pair has both its words in the thesaurus. The ratings have words such as %r, "
            "and the thesaurus such as %r. Check the language, the columns and --min-count.",
            ratings[0][0],
            thesaurus.words_[len(thesaurus.words_) // 2],
        )
    varied = known and all(len(set(column)) > 1 for column in zip(*known, strict=True))
    return {
        "n": len(ratings),
        "coverage": len(known) / len(ratings),
        "spearman": float(spearmanr(*zip(*known, strict=True)).statistic) if varied else None,
    }
