"""The subcommands of `otdispatch capacity`, one module each."""
