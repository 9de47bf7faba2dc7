"""Images and arrays. Only the pixels of the signal channels are replaced."""
