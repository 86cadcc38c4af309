"""Agreement of a thesaurus with people's ratings of word similarity."""

from collections.abc import Sequence
from typing import Any

from wsdcluster.similarity.lin import LinThesaurus


def score_on_ratings(
    thesaurus: LinThesaurus, ratings: Sequence[tuple[str, str, float]]
) -> dict[str, Any]:
    """Spearman's rho over the pairs whose two words are known; None where it is undefined."""
    from scipy.stats import spearmanr  # Slow to import.

    def spelled(word: str) -> str:
        return word if word in thesaurus.words_ else word.lower()

    known = [
        (thesaurus.similarity(spelled(first), spelled(second)), rating)
        for first, second, rating in ratings
        if spelled(first) in thesaurus.words_ and spelled(second) in thesaurus.words_
    ]
    varied = known and all(len(set(column)) > 1 for column in zip(*known, strict=True))
    return {
        "n": len(ratings),
        "coverage": len(known) / len(ratings),
        "spearman": float(spearmanr(*zip(*known, strict=True)).statistic) if varied else None,
    }
