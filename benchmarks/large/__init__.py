"""Jobs that are cut into parts."""
