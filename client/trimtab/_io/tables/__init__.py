"""Earlier results, from CSV, JSON Lines and the files of other tools."""
