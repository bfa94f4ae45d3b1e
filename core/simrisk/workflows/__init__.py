"""The ways of carrying a study through: to its end, as a check, from a store, or by hand."""
