"""Study files in TOML, YAML and JSON."""
