"""Whether a train can wait, on which track, and until when."""
