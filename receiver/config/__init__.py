"""One validated schema for YAML and flags."""
