"""The installer's commands. Each module of that name defines `command`."""
