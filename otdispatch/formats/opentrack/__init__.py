"""OpenTrack's exports, its runfile and its results, one module each."""
