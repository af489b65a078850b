"""Locating the sources of each snapshot alone."""
