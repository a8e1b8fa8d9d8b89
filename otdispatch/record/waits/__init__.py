"""Waits, measured alike for every output: when a train stood, who was in its way, and which order it obeyed."""
