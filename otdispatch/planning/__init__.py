"""Solves a dispatching problem. It knows neither OpenTrack nor the model."""
