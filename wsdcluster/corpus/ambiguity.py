"""The import path that an earlier release's manual shows. New code uses `wsdcluster.Groups`."""

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.groups import Groups

__all__ = ["Ambiguity", "Groups"]
