"""The arrays' side of `--lag`: signals that are denoised as their samples come."""
