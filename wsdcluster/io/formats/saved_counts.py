"""Counts that `wsdcluster count` saved. They are only recognised here, and the caller loads them."""

from wsdcluster.io.input_format import Fit, Format, Gives, Sample
from wsdcluster.io.sources import Source
from wsdcluster.runtime.model_file import is_saved


def _fit(sample: Sample) -> Fit:
    return Fit.CERTAIN if sample.source.path and is_saved(sample.source.path) else Fit.NONE


def is_model_file(source: Source) -> bool:
    """Whether it is a saved model or counts. A damaged `.safetensors` counts, to get that error."""
    return bool(source.path and (is_saved(source.path) or source.suffix == ".safetensors"))


FORMAT = Format(name="counts", title="saved counts", gives=Gives.SAVED, fit=_fit)
