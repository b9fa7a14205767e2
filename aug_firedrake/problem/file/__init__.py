"""Reads a problem file. Each of its main keys has a module here."""
