"""The command line: parse the options, run a job, print."""
