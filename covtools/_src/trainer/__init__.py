"""From a folder of recordings to a packed model, by chaining the stages."""
