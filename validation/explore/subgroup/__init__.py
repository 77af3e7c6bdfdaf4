"""The page for a study without a kind: a subgroup trial, and its rival designs."""
