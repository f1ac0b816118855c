"""`python -m darp_env` is the `darp` command."""

from darp_env.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
