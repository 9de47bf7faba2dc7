"""Judge a result: by what the pipeline knows of it, and against `--reference`."""
