"""What the library asks of the machine: its size, memory, and temporary files."""
