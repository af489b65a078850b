"""Control of the running process: its interrupts and its threads."""
