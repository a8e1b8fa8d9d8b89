"""The core: tracking, areas, rules and holds. It has no socket, clock, file, thread or randomness."""
