"""Reading and writing files: sources, encodings, format detection, the formats, and exports."""
