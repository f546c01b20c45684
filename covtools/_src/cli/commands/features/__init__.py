"""Commands that make features from audio."""
