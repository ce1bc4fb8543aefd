"""Where the `logss` command starts."""

import gc
import signal


def main() -> None:
    # The imports take a second, in which Ctrl-C would print a traceback.
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # They make no garbage, and looking for it takes a tenth of their time.
    from app.cli.commands import run

    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGINT, handler)
    run()


if __name__ == "__main__":
    main()
