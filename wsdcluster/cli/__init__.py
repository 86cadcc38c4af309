"""The command line: flags, help and printing. A command imports torch only when it needs it."""
