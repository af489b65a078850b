"""Measured data: reading files, coordinates and calibration."""
