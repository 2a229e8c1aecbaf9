"""Smaller LPs that stand for a batch's own."""
