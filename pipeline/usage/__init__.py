"""The flags of each command. Each module here defines COMMAND, and imports nothing heavy."""
