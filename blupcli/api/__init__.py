"""The public functions. Keywords are named as the command's flags, and no argument is altered."""
