"""Scenarios, statistics and tuning."""
