"""Starts the command, and lets signals end it cleanly."""

import signal
import sys


def main() -> None:
    before = signal.getsignal(signal.SIGINT)
    if before is signal.default_int_handler:  # while it loads, Ctrl-C just ends it
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from csl_lab import cli
    from csl_lab.users_code.leftovers import kill_children

    signal.signal(signal.SIGINT, before)
    terminated = []

    def terminate(*_: object) -> None:
        terminated.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, terminate)
    try:
        cli.main()
    finally:
        if terminated:
            kill_children()
            sys.exit(128 + signal.SIGTERM)


if __name__ == "__main__":
    main()
