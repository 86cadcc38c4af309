"""The reader of delimited tables: CSV, TSV, and cells between spaces.

Every delimited format is read in three steps:

1. `sniffer.detect_dialect` finds the `Dialect` (delimiter and quoting) from the file's start.
2. `reader.read_rows` yields the numbered rows of cells for that dialect.
3. `header` skips the title rows and finds the header.

`table.DelimitedTable` does all three for a table with named columns. Where tables really differ,
the format says so by a `dialect.TableKind`.
"""
