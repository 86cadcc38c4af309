"""`combined`, our own stacked model."""
