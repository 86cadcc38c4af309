"""From bytes to records: sources, decoding, detection, and a file for each format."""
