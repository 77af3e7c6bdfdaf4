"""The page of ``simtrial explore``. It shows what the rest computes, and computes nothing."""
