"""Agreement of a thesaurus or of vectors with people's ratings of word similarity."""

import re
from collections.abc import Sequence
from typing import Any

from wsdcluster.data.ambiguity import marked
from wsdcluster.data.thesaurus import Thesaurus
from wsdcluster.data.word_vectors import WordVectors
from wsdcluster.runtime.progress import log


def score_on_ratings(
    table: Thesaurus | WordVectors, ratings: Sequence[tuple[str, str, float]]
) -> dict[str, Any]:
    """Spearman's rho over the pairs whose two words are known; None where it is undefined."""
    from scipy.stats import spearmanr  # Slow to import.

    spelling = table.known_spelling()

    def in_table(word: str) -> str | None:
        """The table's spelling of a rated word, or None if it lacks the word."""
        # The MEN data set puts a part of speech on each lemma, as in `barn-n`.
        bare = re.sub(r"-[nvjar]$", "", word)
        rows = spelling.find(table.words, [word, bare, marked(bare, "V")]).tolist()
        return next((table.words[row] for row in rows if row >= 0), None)

    pairs = ((in_table(first), in_table(second), rating) for first, second, rating in ratings)
    known = [(table.similarity(a, b), rating) for a, b, rating in pairs if a and b]
    if not known:
        log.warning(
            "No rated pair has both its words in the model. The ratings have words such as %r, "
            "and the model such as %r. Check the language, the columns and --min-count.",
            ratings[0][0],
            table.words[len(table.words) // 2],
        )
    # A rank correlation is undefined if either column is constant.
    is_defined = known and all(len(set(column)) > 1 for column in zip(*known, strict=True))
    return {
        "n": len(ratings),
        "coverage": len(known) / len(ratings),
        "spearman": float(spearmanr(*zip(*known, strict=True)).statistic) if is_defined else None,
    }
