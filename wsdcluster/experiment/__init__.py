"""YAML configs, and the runner that turns one into models and figures."""
