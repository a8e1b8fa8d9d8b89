"""The subcommands of `otdispatch capacity`."""
