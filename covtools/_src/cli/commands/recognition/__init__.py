"""The commands that pack a model and use it."""
