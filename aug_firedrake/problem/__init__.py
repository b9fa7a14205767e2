"""Problems: their data, the files that describe them, and the checks on both."""
