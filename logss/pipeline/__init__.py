"""From files to a result: read, solve each part, and join."""
