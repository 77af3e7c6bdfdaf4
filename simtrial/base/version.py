"""The program's version, and that of its study files and results folders."""

VERSION = "1.0.0"
FORMAT = 1
