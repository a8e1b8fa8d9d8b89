"""What the dispatcher knows before a run: stations, tracks, areas and each course's schedule."""
