"""A trained system as its directory holds it: the model, its feature steps and its passes."""
