"""The subcommands of the command line, one to a file."""
