"""The reversible steps, grouped by purpose. `table` lists those of one piece, and takes pieces through them."""
