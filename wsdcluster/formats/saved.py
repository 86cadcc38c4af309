"""Counts that `wsdcluster count` saved."""

from wsdcluster.formats.base import Fit, Format, Gives, Sample
from wsdcluster.runtime.model_file import is_saved


def _fit(sample: Sample) -> Fit:
    return Fit.CERTAIN if sample.source.path and is_saved(sample.source.path) else Fit.NONE


FORMAT = Format("counts", "saved counts", Gives.SAVED, _fit)
