"""From cell summaries to decisions. Real and simulated trials both pass through here."""
