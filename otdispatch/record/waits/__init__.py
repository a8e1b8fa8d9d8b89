"""The one measure of a wait: when a train stood, who was in its way, and which order it obeyed."""
