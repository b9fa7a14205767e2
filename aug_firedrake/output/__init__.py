"""The files of a run, each whole or absent, and the tables and pictures that are made from them."""
