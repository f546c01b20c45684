"""From recordings to a packed model in one command."""
