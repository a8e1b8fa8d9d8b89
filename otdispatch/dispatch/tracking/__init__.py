"""Where each train is, what it holds, and when it is expected."""
