"""The commands that judge or report. ``simtrial.cli`` loads them by name."""
