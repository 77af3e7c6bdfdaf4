"""Tests, estimates and integrals on plain arrays. Nothing here knows a trial's design."""
