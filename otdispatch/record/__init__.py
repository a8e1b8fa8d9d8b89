"""Run records and replay."""
