"""Following sources through time, and learning the sensors from the log itself."""
