"""The import path that the first release's manual shows. New code uses `wsdcluster.Groups`."""

from wsdcluster.ambiguity import Ambiguity
from wsdcluster.groups import Groups

__all__ = ["Ambiguity", "Groups"]
