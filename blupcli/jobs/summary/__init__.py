"""`summary`: what a batch did, and which of its files need a look."""
