"""An array's way: split it, take it through the steps, estimate, come back, and describe it all."""
