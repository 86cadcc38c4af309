"""The plain function behind each command, where the public API does not already have one."""
