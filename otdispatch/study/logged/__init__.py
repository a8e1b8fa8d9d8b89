"""From logged runs to scenarios, and to a simulator that behaves like the one that they ran on."""
