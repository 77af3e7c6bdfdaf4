"""From a user's file to named columns. Nothing here knows a trial."""
