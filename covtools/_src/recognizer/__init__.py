"""The packed model, and transcribing and aligning with it."""
