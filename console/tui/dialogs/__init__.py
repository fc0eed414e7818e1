"""Boxes that ask or tell something, over a screen."""
