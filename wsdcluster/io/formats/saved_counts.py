"""The input format for counts that `wsdcluster count` saved, or a saved corpus.

`FORMAT` only recognises the file, so it has no `read`: `counting/saved_counts.py` loads it.
"""

from wsdcluster.io.input_format import Fit, Format, Gives, Sample
from wsdcluster.io.sources import Source
from wsdcluster.runtime.model_file import is_saved


def _fit(sample: Sample) -> Fit:
    """Any safetensors file on disk fits. Loading it checks what kind of object it holds."""
    return Fit.CERTAIN if sample.source.path and is_saved(sample.source.path) else Fit.NONE


def is_model_file(source: Source) -> bool:
    """Whether the source is a saved model or saved counts, judged by its first bytes or its suffix.

    The suffix is enough, so that a damaged file is reported as such and not parsed as text.
    """
    return bool(source.path and (is_saved(source.path) or source.suffix == ".safetensors"))


FORMAT = Format(
    name="counts", title="saved counts", gives=Gives.SAVED, fit=_fit, has_encoding=False
)
