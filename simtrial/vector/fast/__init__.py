"""The loops of ``compiled.py``. They need numba, and fill arrays that Python hands them."""
