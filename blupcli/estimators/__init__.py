"""Arrays in; arrays and the chosen parameters out. No files and no printing."""
