"""The types that the rest of the package exchanges: counts, tables, sentences and ambiguities."""
