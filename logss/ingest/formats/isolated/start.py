"""Where a decoder's process starts: it caps itself, and then calls a script's function."""

import json
import os
import resource
import runpy
import sys
import warnings


def main() -> None:
    order = json.loads(sys.argv[1])
    for name, cap in order["caps"].items():
        limit = getattr(resource, f"RLIMIT_{name}")
        hard = resource.getrlimit(limit)[1]
        cap = cap if hard == resource.RLIM_INFINITY else min(cap, hard)
        if sys.platform == "linux" or name != "DATA":  # elsewhere that cap is refused or ignored
            resource.setrlimit(limit, (cap, cap))
    warnings.simplefilter("ignore")
    sys.tracebacklimit = 0  # The parent reads the error's words, and lines of code would mislead.
    function = runpy.run_path(order["script"])[order["function"]]
    try:
        with os.fdopen(order["output"], "wb") as output:
            reply = {"value": function(sys.stdin.buffer, output, *order["arguments"])}
    except SystemExit as refusal:
        reply = {"refusal": str(refusal)}
    json.dump(reply, sys.stdout)


if __name__ == "__main__":
    main()
