"""`python -m bpflow` is the `bpflow` command."""

from bpflow._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
