"""What every other package may use: errors, limits, checks of arguments, and files."""
