"""`python -m blupcli` is the `blupwave` command."""

from blupcli.cli.main import main

if __name__ == "__main__":
    main()
