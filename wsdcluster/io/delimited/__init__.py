"""Tables with a row on each line: CSV, TSV, and cells between spaces."""
