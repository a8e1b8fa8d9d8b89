"""From bytes to text, tables, TOML and XML: what all readers share."""
