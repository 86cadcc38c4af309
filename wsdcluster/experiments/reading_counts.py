"""The public `read_counts`. It stands here because `normalized` counts as a `Disambiguator` does."""

from typing import Any

from wsdcluster.core.counts import Counts
from wsdcluster.counting import readers
from wsdcluster.errors import SettingError
from wsdcluster.experiments.normalized_counts import normalized_counts
from wsdcluster.io.read_options import ReadOptions, with_reading_help
from wsdcluster.io.sources import Inputs


@with_reading_help()
def read_counts(
    inputs: Inputs,
    *,
    markers: bool = False,
    normalized: bool = False,
    wordnet: str | None = None,
    **options: Any,
) -> Counts:
    """Count the (head, relation, dependent) triples in input of any format.

    Tables and treebanks give their grammatical triples, such as `eat obj bread`. Text gives pairs of
    nearby words, such as `the +1 cat`, or with `extract=True` grammatical triples.

    Parameters:
        markers: Add Futrelle and Gauch's tokens for sentence boundaries and numbers to word pairs.
        normalized: Count words as `train` does: as lemmas, with verbs marked as in `buy/V`, and with
            `<num>` and `<name>` for numbers and names.
        wordnet: The WordNet that gives `normalized` its lemmas, or "none". By default it is looked for.
    """
    if (markers and normalized) or (wordnet and not normalized):
        raise SettingError("`wordnet` needs `normalized`, which does not go with `markers`.")
    if not normalized:
        return readers.read_counts(inputs, markers=markers, **options)
    from wsdcluster.disambiguation.disambiguator import Disambiguator  # It takes a while.

    model = Disambiguator(language=ReadOptions(**options).language, wordnet=wordnet)
    return normalized_counts(inputs, model, options)
