"""HoloViews figures."""
