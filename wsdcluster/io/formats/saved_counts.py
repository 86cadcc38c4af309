"""Counts that `wsdcluster count` saved."""

from wsdcluster.io.input_format import Fit, Format, Gives, Sample
from wsdcluster.io.sources import Source
from wsdcluster.runtime.model_file import is_saved


def _fit(sample: Sample) -> Fit:
    return Fit.CERTAIN if sample.source.path and is_saved(sample.source.path) else Fit.NONE


def is_model_file(source: Source) -> bool:
    """Also true of a damaged one that has the usual name, so that the error is about that."""
    return bool(source.path and (is_saved(source.path) or source.suffix == ".safetensors"))


FORMAT = Format("counts", "saved counts", Gives.SAVED, _fit)
