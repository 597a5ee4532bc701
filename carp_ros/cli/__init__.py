"""The `carp` command, one module per subcommand."""
