"""Floats and integers of any size as 64-bit problems, and their answers back."""
