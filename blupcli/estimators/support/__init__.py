"""What is kept must stand out of the noise.

A threshold with the least squared error lets about one noise coefficient in a few hundred through. That costs little
in dB, but each is a blip on a smooth curve or a speck in an empty background. True detail comes in clusters, and under
a large coefficient of the next coarser scale (Crouse, Nowak and Baraniuk, 1998). So an estimate keeps its detail only
where the input supports it.
"""
