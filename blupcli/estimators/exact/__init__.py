"""The exact BLUP for samples at any points (Huang and Lu, 2000), without an n × n matrix."""
