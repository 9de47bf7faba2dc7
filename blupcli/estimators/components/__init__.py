"""`--best --joint`: the BLUP across related signals or planes, with the variances of their principal components."""
