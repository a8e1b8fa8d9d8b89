"""The parts of `otdispatch study`, some of which `tune` and `capacity` share."""
