"""The error of estimates, in coordinates that the methods can shift."""
