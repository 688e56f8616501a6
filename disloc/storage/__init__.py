"""The result folder, its formats, and when a stored result may be reused."""
