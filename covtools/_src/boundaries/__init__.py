"""The fine pass: a small model that places the boundaries of phones to a few milliseconds."""
