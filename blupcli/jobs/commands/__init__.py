"""For each command, `make`: from the bytes of its inputs to a product."""
