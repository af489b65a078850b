"""Baselines from the literature, reimplemented from descriptions. None is its authors' code.

They are plain NumPy and SciPy. Lengths in their settings are fractions of the region's size, which is the
square root of its area.
"""
