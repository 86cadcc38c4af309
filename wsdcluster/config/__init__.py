"""YAML configs: their keys, fitting the model that one describes, and running experiments."""
