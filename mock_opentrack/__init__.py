"""A stand-in for OpenTrack: the simulator behind the OTD wire, with OpenTrack's quirks."""
