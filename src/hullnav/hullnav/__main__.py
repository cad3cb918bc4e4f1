"""`python -m hullnav`."""

from hullnav.cli.main import main

if __name__ == "__main__":
    code = main()
    # CPython notes a Ctrl-C that lands in any `exec`, as of a dataclass, and kills itself at the
    # end though it was handled. The next `exec` clears the note.
    exec("")
    raise SystemExit(code)
