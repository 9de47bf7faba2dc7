"""Say what an array is, or what it holds: labels, a mosaic, related signals, plateaus, tones."""
