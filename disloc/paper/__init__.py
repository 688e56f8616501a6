"""The study of Hudson, Jantaraphum and van Meurs: its study file, its figures and its claims."""
