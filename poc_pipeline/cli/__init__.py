"""The `poc` command: parse, call, print."""
