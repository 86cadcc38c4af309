"""Only an import path that the manual of an earlier release shows."""
