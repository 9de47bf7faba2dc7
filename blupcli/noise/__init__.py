"""What noise an array has, and how to make it white."""
