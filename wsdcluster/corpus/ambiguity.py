"""The import path that the first release's manual shows. New code uses `wsdcluster.Groups`."""

from wsdcluster.ambiguity import Ambiguity, Groups

__all__ = ["Ambiguity", "Groups"]
