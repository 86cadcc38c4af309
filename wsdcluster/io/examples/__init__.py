"""Small data that lets the demo, the notebooks and the tests run offline."""
