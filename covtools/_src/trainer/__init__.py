"""``covtools train``: from recordings and their transcripts to a packed model, in one process."""
