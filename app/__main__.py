"""Where the `logss` command starts."""

import gc
import signal
import sys


def main() -> None:
    # The imports take a second, in which Ctrl-C would print a traceback.
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # They make no garbage, and looking for it takes a tenth of their time.
    from app.cli import commands

    cli = commands.load(sys.argv[1:])
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGINT, handler)
    commands.run(cli)


if __name__ == "__main__":
    main()
