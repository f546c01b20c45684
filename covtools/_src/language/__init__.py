"""From transcripts to units, lexicons, language models and graphs."""
