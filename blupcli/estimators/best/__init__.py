"""`--best`: the same BLUP factor as the rest, with a better estimate of the variances."""
