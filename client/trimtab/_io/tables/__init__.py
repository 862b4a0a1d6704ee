"""Earlier results, from CSV and JSON Lines."""
