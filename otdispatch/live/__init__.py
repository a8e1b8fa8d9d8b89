"""The long-running agent, and batches of OpenTrack runs."""
