"""A deterministic train simulator whose state can be copied."""
