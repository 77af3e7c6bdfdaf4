"""Patients and their statistics, for many trials at once. Arrays run by patient, then trial."""
