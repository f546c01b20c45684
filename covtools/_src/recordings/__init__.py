"""A corpus as recordings and their segments, whatever its layout."""
