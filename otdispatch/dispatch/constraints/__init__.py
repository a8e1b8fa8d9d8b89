"""Who must wait, where, until what, and why."""
