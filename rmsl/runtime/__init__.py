"""Control of the running process: its interrupts, threads, clocks, progress bars and files."""
